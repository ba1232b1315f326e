"""The shape of one mip's additive atoms: tile, block, and the size of the books, from the bits that there are."""

from dataclasses import dataclass, replace
from math import log2, prod

from gpucodec.codec.rate import Allowance
from gpucodec.format.bits import WORD_BITS
from gpucodec.format.codes import GROUP_BLOCKS, GROUP_WORDS, Counting
from gpucodec.format.dictionary import MAX_SLOTS, CodeLayout
from gpucodec.format.memory import atom_fetches, padded_length
from gpucodec.format.sampling import Shape

Tile = tuple[int, int]

TILES: tuple[Tile, ...] = ((1, 1), (1, 2), (2, 2), (2, 4), (4, 4), (4, 8), (8, 8), (8, 16), (16, 16))
GROUP_BITS = GROUP_WORDS * WORD_BITS
_WEIGHT_BITS, _WEIGHT_STEP = 2, 0.35  # a sign and two magnitudes: 1 and 3 bits both measured worse
_DICTIONARY_SHARE = 0.09  # of a mip's bits; the optimum is broad
_BLOCK_BITS = 48  # a block with fewer pays too much for its count
_LONG_RUN = 10
_MOST_CHOICES = 128  # twice as many gain about 0.1 dB, for nearly twice the time


@dataclass(frozen=True)
class Plan:
    shape: Shape
    bits: float  # for all of this mip's codes, headers and atoms
    tile: Tile
    block: tuple[int, int]
    layout: CodeLayout
    texel_bits: int  # 0 where the dictionary is already paid for
    slots: int  # the most that may turn out useful

    @property
    def patch(self) -> Tile:
        """A block's size in texels."""
        return self.tile[0] * self.block[0], self.tile[1] * self.block[1]

    @property
    def blocks(self) -> int:
        return prod(-(-side // step) for side, step in zip(self.shape, self.patch, strict=True))

    @property
    def allowance(self) -> Allowance:
        unit = self.blocks * prod(self.block) * self.layout.bits
        slot = self.layout.choices * prod(self.tile) * self.texel_bits
        header = -(-self.blocks // GROUP_BLOCKS) * GROUP_BITS
        return Allowance((self.bits - WORD_BITS) / unit, slot / unit, header / unit)

    @property
    def is_feasible(self) -> bool:
        allowance = self.allowance
        return self.slots >= 1 and allowance.total - allowance.slot >= min(1, allowance.header + 0.1)

    def mean_count(self, counting: Counting) -> float:
        """The codes for each tile that fit exactly, with each table padded to whole rows."""
        atoms = padded_length(counting.most * self.layout.choices * prod(self.tile)) * self.texel_bits
        spare = self.bits - atoms - padded_length(counting.group_count(self.blocks)) * GROUP_BITS
        words = max(0, int(spare // WORD_BITS))
        while padded_length(words) * WORD_BITS > max(spare, 0):
            words -= 1
        return words * WORD_BITS // self.layout.bits / (self.blocks * prod(self.block))


def plan_for(shape: Shape, bits: float, tile: Tile, texel_bits: int, fetches: int, extra_index_bits: int) -> Plan:
    """`fetches` is how many the atoms may take for one texel."""
    texels, area = prod(shape), prod(tile)
    # There are about twice as many books as codes in a tile, so the budget cancels out of their share.
    choices = _DICTIONARY_SHARE / 2 * texels * 8 / (area * area * texel_bits)
    most = _MOST_CHOICES << extra_index_bits + (area <= 4)
    layout = CodeLayout(min(1 << max(1, round(log2(choices))), most), _WEIGHT_BITS, True, _WEIGHT_STEP)
    plan = plan_with(shape, bits, tile, layout, texel_bits, fetches)
    # A long run of codes from tiny books soon stops lowering the error, and would leave the budget unspent.
    while plan.allowance.total > _LONG_RUN and plan.layout.choices < min(area // 2, most):
        richer = plan_with(shape, bits, tile, replace(layout, choices=2 * plan.layout.choices), texel_bits, fetches)
        if not richer.is_feasible or richer.slots < 4:
            break
        plan = richer
    return plan


def plan_with(shape: Shape, bits: float, tile: Tile, layout: CodeLayout, texel_bits: int, fetches: int) -> Plan:
    tile_bits = bits / prod(shape) * prod(tile)
    block = (1, 1)
    while prod(block) * tile_bits < _BLOCK_BITS and prod(block) < 16:
        is_wide = block[1] * tile[1] > block[0] * tile[0]
        block = (2 * block[0], block[1]) if is_wide else (block[0], 2 * block[1])
    slots = min(round(2 * tile_bits / layout.bits + 2), MAX_SLOTS)
    slot_bits = layout.choices * prod(tile) * texel_bits
    while slots and (
        atom_fetches(Counting(0, (0, 0, slots)), layout.bits) > fetches or slots * slot_bits > 0.75 * bits
    ):
        slots -= 1
    return Plan(shape, bits, tile, block, layout, texel_bits, slots)


def ranked_plans(
    shape: Shape, bits: float, tiles: tuple[Tile, ...], texel_bits: int, fetches: int, extra_index_bits: int = 0
) -> list[Plan]:
    """Those that fit, the likeliest first."""
    plans = [plan_for(shape, bits, tile, texel_bits, fetches, extra_index_bits) for tile in tiles]
    feasible = [plan for plan in plans if plan.is_feasible]
    return sorted(feasible, key=lambda plan: abs(log2(plan.allowance.total / _usual_count(bits / prod(shape)))))


def _usual_count(rate: float) -> float:
    """Codes for each tile. Fewer, in smaller tiles, fit the image worse; more slow the shader for little gain."""
    return float(3 * max(rate, 2) ** 0.27)
