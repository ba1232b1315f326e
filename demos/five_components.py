"""The first article's three ways to store a material in 8-bit planes.

Five principal components; the same with more weight on colour and less on height; and, with those weights, nine
components at mixed resolutions: four whole, three halved and two quartered. INPUT is a material.
"""

from pathlib import Path

from common import map_crops, run
from generated import mossy_rock
from matplotlib.figure import Figure

import gpucodec

# The article scales the values by 2 and by 0.75. A weight counts the squared error.
WEIGHTS = {"color": 2.0**2, "height": 0.75**2}
MIX = (1, 1, 1, 1, 2, 2, 2, 4, 4)


def demo(inputs: list[Path], size: int) -> Figure:
    material = gpucodec.load(*inputs) if inputs else mossy_rock(size)
    weights = {name: weight for name, weight in WEIGHTS.items() if name in material}
    five, mix = min(5, material.channels), MIX[: material.channels]
    results = {
        f"{five} components": gpucodec.compress(material, components=five),
        f"{five}, weighted": gpucodec.compress(material, components=five, weights=weights),
        "4 + 3 + 2, weighted": gpucodec.compress(material, components=len(mix), shrink=mix, weights=weights),
    }
    print(f"{'planes':<22}{'bits':>7}{'PSNR':>7}", *(f"{name:>10}" for name in material))
    for label, compressed in results.items():
        by_map = (f"{value:>10.2f}" for value in compressed.info()["map_psnr"].values())
        print(f"{label:<22}{compressed.bits_per_texel:>7.2f}{compressed.psnr:>7.2f}", *by_map)
    return map_crops(material, results)


if __name__ == "__main__":
    run(demo, __doc__, size=512)
