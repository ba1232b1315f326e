"""Compares a shared dictionary with each material's own: `python -m benchmarks.shared_dictionary [LIBRARY]`.

The dictionary is learned from every other material, and the rest stand for those that were never sampled. Both ways
get the same bits for each material, so the shared dictionary comes on top; the last column says how many materials
repay it. LIBRARY's materials are reduced to each size by taking their mips. Without it, they are generated.
"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import gpucodec
from gpucodec import sources
from gpucodec.api import learn_shared
from gpucodec.codec.mips import mip_chain
from gpucodec.format.gpd import write_shared
from gpucodec.material import Material
from gpucodec.procedural import make_material
from gpucodec.settings import Settings

_GENERATED = 12
_MORE_BITS = 1.25  # a second rate, which shows what a dB costs


def materials_of(library: Path | None, size: int) -> Iterator[Material]:
    if library is None:
        yield from (make_material(size, seed) for seed in range(_GENERATED))
        return
    for entry in sources.discover(library):
        yield next(mip for mip in mip_chain(sources.read(entry.identify())) if max(mip.shape) <= size)


def compare(materials: list[Material], bits: float, file: Path) -> str:
    """The cells of one row."""
    sampled, others = materials[::2], materials[1::2]
    write_shared(file, learn_shared(sampled, len(sampled), Settings(bits=bits)))
    shared = [gpucodec.compress(material, bits=bits, dictionary=file) for material in materials]
    own = [gpucodec.compress(material, bits=bits) for material in materials]
    gains = np.array([one.psnr - other.psnr for one, other in zip(shared, own, strict=True)])
    dictionary_bytes = max(compressed.info()["shared_bytes"] for compressed in shared)
    repaid = "never"
    if (gain := np.median(gains[1::2])) > 0:
        richer = [gpucodec.compress(material, bits=bits * _MORE_BITS) for material in others]
        steps = [(b.psnr - a.psnr, b.vram_bytes - a.vram_bytes) for a, b in zip(own[1::2], richer, strict=True)]
        decibels, extra_bytes = np.median(steps, axis=0)
        repaid = f"{dictionary_bytes / (gain / decibels * extra_bytes):.0f}"
    cells = [f"{value:+.2f}" for value in (np.median(gains[::2]), gain, gains.min())]
    return " | ".join([*cells, f"{dictionary_bytes / 1024:.0f}", repaid])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("library", nargs="?", type=Path)
    parser.add_argument("--sizes", type=int, nargs="+", default=[32, 64, 128, 256])
    parser.add_argument("--bits", type=float, default=4)
    options = parser.parse_args()
    print("| side | median gain in dB: sampled | not sampled | worst | dictionary, KiB | materials that repay it |")
    print("| --- " * 6 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for size in options.sizes:
            materials = list(materials_of(options.library, size))
            print(f"| {size} | {compare(materials, options.bits, Path(folder, 'shared.gpd'))} |", flush=True)


if __name__ == "__main__":
    main()
