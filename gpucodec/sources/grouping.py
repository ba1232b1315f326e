"""The images of one folder, sorted into sets by their names.

A name can often be read in several ways: rusty_metal_02_diff holds both metal and diff. The reading that the most
files agree with wins, which amounts to dropping the words that a set shares.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from gpucodec.sources.blobs import Blob
from gpucodec.sources.naming import (
    Reading,
    Token,
    is_preview,
    key_of,
    names_a_render,
    preference_alone,
    readings,
    tokenize,
)
from gpucodec.sources.vocabulary import Rank

_Key = tuple[str, str]


@dataclass
class ImageSet:
    name: str
    known: list[tuple[Blob, Reading]] = field(default_factory=list)
    unknown: list[tuple[Blob, str]] = field(default_factory=list)  # with the rest of each name, after the set's
    previews: list[Blob] = field(default_factory=list)
    strays: list[Blob] = field(default_factory=list)  # left out, though they may be maps

    @property
    def blobs(self) -> list[Blob]:
        """The images that may become maps."""
        return [blob for blob, _ in (*self.known, *self.unknown)]


@dataclass(frozen=True)
class _File:
    blob: Blob
    tokens: list[Token]
    readings: list[Reading]


def group(blobs: Sequence[Blob], as_one: bool = False) -> list[ImageSet]:
    """With no role in any name, one set of `unknown` images. `as_one` joins sets whose maps do not overlap."""
    files = [_File(blob, tokens := tokenize(blob.stem), readings(blob.stem, tokens)) for blob in blobs]
    sets, rest = _sets_by_agreement(files)
    shared = dict(sets)
    leftovers = []
    for file in rest:
        reading = _alone(file)
        is_bare = (key_of(file.tokens), "") in shared
        if reading and not is_bare and (as_one or _is_color(reading) or not _owner(file, shared)):
            sets.setdefault(reading.key, ImageSet(reading.set_name)).known.append((file.blob, reading))
        else:
            leftovers.append(file)
    if as_one and len(sets) > 1 and (joined := _joined(sets)):
        sets = joined
    homeless = [file for file in leftovers if not _adopt(file, sets)]
    previews = [file.blob for file in homeless if names_a_render(file.blob.stem)]
    others = [file.blob for file in homeless if not names_a_render(file.blob.stem)]
    if not sets:
        name = others[0].stem if len(others) == 1 else ""
        return [ImageSet(name, unknown=[(blob, blob.stem) for blob in others], previews=previews)] if blobs else []
    found = [sets[key] for key in sorted(sets)]
    found[0].previews += previews
    if as_one and len(found) == 1:
        found[0].unknown += [(blob, blob.stem) for blob in others]
    else:
        found[0].strays += others
    return found


def _sets_by_agreement(files: list[_File]) -> tuple[dict[_Key, ImageSet], list[_File]]:
    """The sets of two or more roles, and the files that are in none."""
    roles: dict[_Key, set[object]] = defaultdict(set)
    for file in files:
        for reading in file.readings:
            if not is_preview(reading):
                roles[reading.key].add(reading.meaning.slots)

    def preference(reading: Reading) -> tuple[object, ...]:
        return len(roles[reading.key]), reading.is_workflow, reading.position, reading.simplicity

    chosen: dict[_Key, list[tuple[_File, Reading]]] = defaultdict(list)
    rest = []
    for file in files:
        if file.readings and len(roles[(best := max(file.readings, key=preference)).key]) > 1:
            chosen[best.key].append((file, best))
        else:
            rest.append(file)
    sets = {}
    for key, members in chosen.items():
        if _is_convincing([reading for _, reading in members]):
            sets[key] = ImageSet(members[0][1].set_name, [(file.blob, reading) for file, reading in members])
        else:
            rest += [file for file, _ in members]
    return sets, rest


def _is_convincing(members: list[Reading]) -> bool:
    """Two roles, and more than the letters of photo_a to photo_e."""
    is_named = any(len(r.meaning.word) > 1 or r.meaning.word in "nr" or r.stands_alone for r in members)
    return is_named and len({reading.meaning.slots for reading in members}) > 1


def _alone(file: _File) -> Reading | None:
    return max((reading for reading in file.readings if reading.stands_alone), key=preference_alone, default=None)


def _is_color(reading: Reading) -> bool:
    """A colour map under another name is another material, where a lone normal map is more likely an extra."""
    return reading.meaning.slots[0][0] == "color"


def _owner(file: _File, sets: dict[_Key, ImageSet]) -> tuple[ImageSet, list[Token]] | None:
    """The set whose name starts and ends this file's name, and the tokens between."""
    tokens = [token for token in file.tokens if not token.is_size]
    for start in range(len(tokens), -1, -1):
        before = key_of(tokens[:start])
        for end in range(start, len(tokens) + 1):
            if owner := sets.get((before, key_of(tokens[end:]))):
                return owner, tokens[start:end]
    return None


def _adopt(file: _File, sets: dict[_Key, ImageSet]) -> bool:
    """Finds the place of an image that belongs with a set but fills no role of its own."""
    if not (found := _owner(file, sets)):
        return False
    owner, rest = found
    own_key = owner.known[0][1].key
    version = next((r for r in file.readings if r.key[0] == own_key[0] and len(r.meaning.word) > 1), None)
    if not rest:
        # ambientCG's X.png beside X_1K_Color.png is a preview. In games, X.png beside X_normal.png is the colour.
        has_color = any(_is_color(reading) for _, reading in owner.known)
        is_sized = any(token.is_size for token in tokenize(owner.known[0][0].stem))
        if has_color or is_sized > any(token.is_size for token in file.tokens):
            owner.previews.append(file.blob)
        else:
            owner.unknown.append((file.blob, "color"))
    elif names_a_render(file.blob.stem[rest[0].start : rest[-1].end]):
        owner.previews.append(file.blob)
    elif version and not version.meaning.is_weak:  # X_col_2, X_color_old
        meaning = replace(version.meaning, rank=Rank.STAND_IN)
        owner.known.append((file.blob, replace(version, meaning=meaning, variant=version.key[1])))
    else:
        owner.unknown.append((file.blob, file.blob.stem[rest[0].start : rest[-1].end]))
    return True


def _joined(sets: dict[_Key, ImageSet]) -> dict[_Key, ImageSet] | None:
    names = [{name for _, r in each.known for name, _ in r.meaning.slots} for each in sets.values()]
    if sum(map(len, names)) > len(set().union(*names)):
        return None
    key, first = next(iter(sets.items()))
    return {key: ImageSet(first.name, [member for each in sets.values() for member in each.known])}
