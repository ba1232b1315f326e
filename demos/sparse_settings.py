"""The second article's four k-SVD settings, and a palette, with the bits that each really takes.

INPUT is a material.
"""

from pathlib import Path
from typing import Any

from common import map_crops, run
from generated import mossy_rock
from matplotlib.figure import Figure

import gpucodec

# With the PSNR that the article reports for each.
SETTINGS: dict[str, tuple[dict[str, Any], str]] = {
    "1x1, 3 of 32 atoms": ({"tile": 1, "sparsity": 3, "atoms": 32}, "34.9"),
    "2x2, 4 of 256": ({"tile": 2, "sparsity": 4, "atoms": 256}, "32.16"),
    "4x4, 8 of 6%": ({"tile": 4, "sparsity": 8, "atoms": "6%"}, "32.76"),
    "8x8, 12 of 6%": ({"tile": 8, "sparsity": 12, "atoms": "6%"}, "28.11"),
    "palette of 256": ({"tile": 1, "palette": True, "atoms": 256}, "none"),
}


def demo(inputs: list[Path], size: int) -> Figure:
    material = gpucodec.load(*inputs) if inputs else mossy_rock(size)
    results = {}
    print(f"{'tile, atoms':<22}{'bits':>7}{'PSNR':>7}{'article':>9}")
    for label, (settings, article) in SETTINGS.items():
        results[label] = compressed = gpucodec.compress(material, method="ksvd", **settings)
        print(f"{label:<22}{compressed.bits_per_texel:>7.2f}{compressed.psnr:>7.2f}{article:>9}", flush=True)
    print("The article's material is a different one, and its figures are unquantised. Ours are of the decoded file.")
    return map_crops(material, results)


if __name__ == "__main__":
    run(demo, __doc__, size=512)
