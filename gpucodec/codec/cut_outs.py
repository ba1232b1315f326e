"""Keeping a cut-out's coverage in the mips as they decode. Coding blurs opacity, which thins or fattens the shapes."""

from dataclasses import replace

import numpy as np

from gpucodec.codec.job import Job
from gpucodec.codec.mips import CUTOFF, coverage, gain_for_coverage, is_cut_out
from gpucodec.codec.planes import raised
from gpucodec.codec.residual import Draft
from gpucodec.format.decode import MipDecoder

_TOLERANCE = 0.02  # of the coverage


def coverage_gain(job: Job, draft: Draft, mip: int, tolerance: float = _TOLERANCE) -> float:
    """The factor on a mip's decoded opacity that would give it mip 0's coverage; 1 if that is near enough."""
    if not is_cut_out(draft.sources[0]):
        return 1.0
    decoder, channel = MipDecoder(draft.encoding, mip), draft.encoding.spans["opacity"].start
    opacity = np.concatenate(job.workers.map(lambda rows: decoder.rows(rows)[..., channel].copy(), decoder.bands()))
    wanted = coverage(draft.sources[0].pixels["opacity"])
    if abs(coverage(opacity) - wanted) <= tolerance * wanted + 0.5 / opacity.size:
        return 1.0
    return min(max(gain_for_coverage(opacity, wanted), 0.5), 2.0)


def aiming_at(draft: Draft, mip: int, gain: float) -> Draft:
    """A draft whose source has `gain` times the opacity at one mip, to fit atoms to."""
    source = draft.sources[mip]
    scaled = replace(source, pixels={**source.pixels, "opacity": np.minimum(source["opacity"] * np.float32(gain), 1)})
    return replace(draft, sources=[*draft.sources[:mip], scaled, *draft.sources[mip + 1 :]])


def with_planes_covering(job: Job, draft: Draft) -> Draft:
    """Where a mip is still off, shifts the level of a plane that serves that mip alone and is mostly opacity."""
    for mip in range(1, draft.encoding.mips):
        if (gain := coverage_gain(job, draft, mip)) == 1:
            continue
        planes, channel = list(draft.encoding.planes), draft.encoding.spans["opacity"].start
        purities = {
            (at, component): abs(row[channel]) / np.linalg.norm(row)
            for at, plane in enumerate(planes)
            for component, row in enumerate(plane.matrix)
            if row[channel] and plane.level_for(mip) != plane.level_for(mip - 1)
        }
        if purities and max(purities.values()) > 0.3:
            at, component = max(purities, key=purities.__getitem__)
            step = (CUTOFF - CUTOFF / gain) / planes[at].matrix[component, channel]
            planes[at] = raised(job, planes[at], planes[at].level_for(mip), component, step)
            draft = draft.having(planes=tuple(planes))
    return draft
