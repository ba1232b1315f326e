"""Atoms from a dictionary that a whole library shares. Each material adds only codes, and a matrix of its own."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from math import prod

import numpy as np

from gpucodec.codec import atom_mips, layered
from gpucodec.codec.additive import Books, open_counts
from gpucodec.codec.components import principal_axes, second_moments
from gpucodec.codec.job import Job
from gpucodec.codec.measure import weighted_error
from gpucodec.codec.pca import NoRoomError
from gpucodec.codec.plan import TILES, Plan, plan_with, ranked_plans
from gpucodec.codec.residual import Draft, Residual, tiles_of
from gpucodec.codec.training import (
    code_mip,
    fit_fields,
    keep_components,
    learn_books,
    round_books,
    slot_scales,
    stored_book,
    with_decay,
)
from gpucodec.errors import GpucodecError, UsageError
from gpucodec.format.atoms import AtomLayer, AtomLevel
from gpucodec.format.codes import Counting
from gpucodec.format.dictionary import Dictionary
from gpucodec.format.encoding import MAX_FETCHES
from gpucodec.format.gpd import SharedDictionary
from gpucodec.format.sampling import mip_shape
from gpucodec.kernels.interface import Resident
from gpucodec.material import MAX_CHANNELS, Floats
from gpucodec.settings import Settings

_LIBRARY_SHAPE = (4096, 4096)  # the dictionary is planned as for one image so large that its size hardly counts
_PATCH = (16, 16)
_BASE_TEXTURES = 4
_MATRIX_REFITS = 4
_FITTING_TEXELS = 1 << 17


def check_settings(settings: Settings) -> None:
    if settings.method == "pca" or settings.asks_for_pursuit or settings.components:
        raise UsageError("a shared dictionary goes with --method auto or ksvd and a target, not with explicit settings")


def library_sample(
    job: Job, draft: Draft, rate: float, texels: int, with_base: bool, portable: bool
) -> dict[str, Floats]:
    """Patches of what a material leaves to its atoms, by channel, scaled so that every material counts alike."""
    patches = Residual(_with_base(job, draft, rate * draft.encoding.texels, with_base, portable)).patches(
        job, _PATCH, texels
    )
    patches /= max(float(np.sqrt(np.square(patches, dtype=np.float64).mean())), 1e-12)
    return dict(zip(_channel_names(draft), np.moveaxis(patches, -1, 0), strict=True))


def learn(job: Job, samples: Sequence[dict[str, Floats]], rate: float, tile: int | None) -> SharedDictionary:
    """Books for `rate` bits per texel. A channel that a material lacks is zero in its patches."""
    names = [name for name, _ in Counter(name for sample in samples for name in sample).most_common(MAX_CHANNELS)]
    if not names:
        raise GpucodecError("every material is constant, so there is no dictionary to learn")
    parts = [
        np.stack([sample.get(name, 0 * next(iter(sample.values()))) for name in names], axis=-1)
        for sample in samples
        if sample
    ]
    patches = np.concatenate(parts)
    spreads = np.sqrt(
        np.square(patches).sum(axis=(0, 1, 2), dtype=np.float64)
        / np.maximum(np.count_nonzero(patches, axis=(0, 1, 2)), 1)
    )
    basis = principal_axes(job, second_moments(job, patches))[1].T
    texel_bits, tiles = 64 if len(names) <= 12 else 128, ((tile, tile),) if tile else TILES
    plans = ranked_plans(
        _LIBRARY_SHAPE, rate * prod(_LIBRARY_SHAPE), tiles, texel_bits, MAX_FETCHES - _BASE_TEXTURES, 1
    )
    if not plans or any(whole % side for whole, side in zip(_PATCH, plans[0].tile, strict=True)):
        raise UsageError("a shared dictionary needs a --tile of 1, 2, 4, 8 or 16, and enough --bits for it")
    plan = replace(plans[0], block=(1, 1))
    tiles_in_order = tiles_of(patches, plan.tile)
    signals = job.backend.project(job.backend.upload(job.random().permutation(tiles_in_order)), basis)
    books, scales = with_decay(learn_books(job.part(0, 0.9), signals, plan, 2 * job.effort.training_passes))
    plan, fields, kept = fit_fields(job, signals, books, plan, scales)
    signals, books = keep_components(job, signals, books, plan, kept)
    book = stored_book(round_books(job.part(0.9, 1), signals, books, plan, fields, scales, 1), plan, fields, scales)
    halves = [
        atom_mips.halved(book, fields, mip, 1.0)[0]
        for mip in (1, 2)
        if not any(side % (1 << mip) for side in book.tile)
    ]
    matrix = basis[:, kept].T * fields.steps[:, None] / np.maximum(spreads, 1e-6)
    return SharedDictionary(
        Dictionary(fields.widths, fields.texel_bits, (book, *halves)), tuple(names), matrix.astype(np.float32)
    )


def add_atoms(job: Job, draft: Draft, shared: SharedDictionary, bits: float, with_base: bool, portable: bool) -> Draft:
    """Coding the tiles and refitting the matrix by least squares take turns."""
    before = sum(len(plane.levels[0]) for plane in draft.encoding.planes)
    based = _with_base(job.part(0, 0.2), draft, bits, with_base, portable)
    plan = _plan(
        based, shared.dictionary, 0, bits - 8 * (sum(len(plane.levels[0]) for plane in based.encoding.planes) - before)
    )
    if not plan.is_feasible:
        raise NoRoomError(bits * 1.25)
    residual = Residual(based)
    patches = residual.patches(job, plan.patch, _FITTING_TEXELS)
    signals = job.backend.upload(tiles_of(patches, plan.tile, plan.block))
    texels = patches.reshape(-1, residual.channels)
    matrix = _first_matrix(shared, _channel_names(based)) * np.sqrt(np.square(texels).mean(axis=0))
    integers = _integer_books(shared.dictionary, plan)
    for done in range(_MATRIX_REFITS):
        job.report("fitting the dictionary", 0.2 + 0.3 * done / _MATRIX_REFITS)
        books = _books(job, signals, integers, matrix, plan)
        codes = books.coder(job, 1)(signals)
        sums = job.backend.upload(np.zeros((len(signals), integers.shape[2] * integers.shape[3]), np.float32))
        for slot, book in enumerate(integers[: len(books.atoms)]):
            job.backend.subtract(sums, -book.reshape(len(book), -1), codes, slot)
        found = job.backend.download(sums).reshape(-1, len(matrix)).astype(np.float64)
        wanted = job.backend.download(signals).reshape(texels.shape)
        gram = found.T @ found
        ridge = np.diag(1e-4 * np.diag(gram) + 1e-12)  # towards the matrix so far, where the codes say little
        matrix = np.linalg.solve(gram + ridge, found.T @ wanted + ridge @ matrix).astype(np.float32)
    books = _books(job, signals, integers, matrix, plan)
    level = AtomLevel(0, code_mip(job.part(0.5, 1), residual, signals, books, plan, job.effort.final_beam))
    levels = (level, *[None] * (draft.encoding.mips - 1))
    return based.having(atoms=AtomLayer(shared.dictionary, based.to_material(matrix), levels, is_shared=True))


def add_atom_mips(job: Job, draft: Draft, top_error: float) -> Draft:
    """Mips borrow codes where they can. The rest get codes of their own, into mip 0's books."""
    layer = draft.encoding.atoms
    assert layer is not None
    matrix, mip = draft.to_working(layer.matrix), 1
    while mip < min(len(layer.dictionary.books), draft.encoding.mips) and not any(
        side % (1 << mip) for side in draft.encoding.shape
    ):
        trial = atom_mips.with_level(draft, mip, AtomLevel(mip, None))
        if not atom_mips.borrows_well(job, trial, mip, top_error):
            break
        draft, mip = trial, mip + 1
    top_spread = np.square(Residual(draft.having(atoms=None)).patches(job, (4, 4), _FITTING_TEXELS, 16)).mean()
    for own, bits in atom_mips.mip_budgets(draft.encoding, mip).items():
        plan = _plan(draft, layer.dictionary, own, bits)
        if not plan.is_feasible:
            continue
        residual = Residual(draft, own)
        tiles = tiles_of(residual.patches(job, plan.patch, _FITTING_TEXELS), plan.tile, plan.block)
        gain = float(np.float32(np.clip(np.sqrt(np.square(tiles).mean() / (top_spread + 1e-30)), 1e-3, 1e3)))
        signals = job.backend.upload(tiles)
        books = _books(job, signals, _integer_books(layer.dictionary, plan), matrix * np.float32(gain), plan)
        trial = atom_mips.with_level(
            draft, own, AtomLevel(0, code_mip(job.part(0, 0), residual, signals, books, plan, 2), gain)
        )
        if atom_mips.spare_bits(trial.encoding) >= 0 and weighted_error(job, trial, own) < weighted_error(
            job, draft, own
        ):
            draft = trial
    return draft


def _with_base(job: Job, draft: Draft, bits: float, with_base: bool, portable: bool) -> Draft:
    design = layered.design(job, draft, bits, with_base=True, portable=portable, tile=None) if with_base else None
    return design.bases.build(job, design.base) if design else draft


def _plan(draft: Draft, dictionary: Dictionary, mip: int, bits: float) -> Plan:
    book, fetches = dictionary.books[0], MAX_FETCHES - len(draft.encoding.planes)
    plan = plan_with(mip_shape(draft.encoding.shape, mip), bits, book.tile, book.layout, 0, fetches)
    return replace(plan, slots=min(plan.slots, book.slots))


def _integer_books(dictionary: Dictionary, plan: Plan) -> Floats:
    """(slots, choices, texels, fields), times each slot's decay."""
    values = dictionary.values(0).reshape(-1, plan.layout.choices, prod(plan.tile), len(dictionary.fields))
    return values[: plan.slots] * slot_scales(plan.layout, plan.slots)[:, None, None, None]


def _books(job: Job, signals: Resident, integers: Floats, matrix: Floats, plan: Plan) -> Books:
    atoms = (integers.reshape(-1, len(matrix)) @ matrix.astype(np.float32)).reshape(*integers.shape[:2], -1)
    books = Books(
        atoms, plan.layout, Counting(0, (0, 0, plan.slots), plan.block), 0.0, np.ones(atoms.shape[:2], np.float32)
    )
    return open_counts(job, signals, books, plan.allowance)


def _first_matrix(shared: SharedDictionary, names: list[str]) -> Floats:
    """A channel that the dictionary never saw borrows the column of one that this material lacks, or of any."""
    spare = [at for at, name in enumerate(shared.channels) if name not in names] + list(
        range(len(shared.channels))
    ) * len(names)
    return shared.matrix[
        :, [shared.channels.index(name) if name in shared.channels else spare.pop(0) for name in names]
    ]


def _channel_names(draft: Draft) -> list[str]:
    names = [f"{info.name}.{channel}" for info in draft.encoding.maps for channel in range(info.channels)]
    return [names[channel] for channel in draft.channels]
