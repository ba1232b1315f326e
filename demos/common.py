"""What the demos share: their command line, and their pictures."""

import argparse
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

import gpucodec

Image = NDArray[np.float32]
Demo = Callable[[list[Path], int], Figure]  # of the user's inputs, and the size to generate if there are none


def run(demo: Demo, description: str | None, size: int) -> None:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("inputs", nargs="*", type=Path, metavar="INPUT", help="by default, one is generated")
    parser.add_argument("-o", "--output", type=Path, default=Path(f"{Path(sys.argv[0]).stem}.png"), metavar="PICTURE")
    parser.add_argument("--size", type=int, default=size, help=f"the side of what is generated; default {size}")
    arguments = parser.parse_args()
    output = arguments.output
    if not 16 <= arguments.size <= 4096:
        parser.error("--size is from 16 to 4096")
    if output.suffix.lower() not in (".png", ".jpg", ".jpeg"):
        parser.error("the picture's name must end in .png or .jpg")
    try:
        if output.exists() and any(path.exists() and path.samefile(output) for path in arguments.inputs):
            parser.error("the picture would overwrite an input")
        demo(arguments.inputs, arguments.size).savefig(output, dpi=90, pil_kwargs={"quality": 85, "optimize": True})
    except (gpucodec.GpucodecError, OSError) as error:
        sys.exit(str(error))
    print(f"wrote {output}")


def load_rgb(path: Path) -> Image:
    image = gpucodec.load(maps={"color": path})["color"]
    if image.shape[-1] < 3 or not np.ptp(image[..., :3] - image[..., :1]):
        raise gpucodec.GpucodecError(f"{path} is grey, and this demo needs a colour image")
    return image[..., :3]


def psnr(source: Image, decoded: Image) -> float:
    return float(-10 * np.log10(max(np.square(source - decoded, dtype=np.float64).mean(), 1e-12)))


def picture_grid(rows: Sequence[Mapping[str, Image]], side: float, labels: Sequence[str] = ()) -> Figure:
    """Each row maps titles to images, and may have a label at its left. `side` is an image's width in inches."""
    height, width = next(iter(rows[0].values())).shape[:2]
    size = side * len(rows[0]) + 0.5 * bool(labels), (side * min(max(height / width, 0.5), 1.5) + 0.3) * len(rows)
    figure = Figure(size, layout="constrained")
    grid = figure.subplots(len(rows), len(rows[0]), squeeze=False, subplot_kw={"xticks": [], "yticks": []})
    for cells, row in zip(grid, rows, strict=True):
        for axes, (title, image) in zip(cells, row.items(), strict=True):
            shown = image[..., :3] if image.shape[-1] >= 3 else image[..., 0]
            axes.imshow(np.clip(shown, 0, 1), cmap="gray", vmin=0, vmax=1)
            axes.set_title(title, fontsize=10, parse_math=False)
    for axes, label in zip(grid[:, 0], labels, strict=False):
        axes.set_ylabel(label, fontsize=10, parse_math=False)
    return figure


def map_crops(material: gpucodec.Material, results: Mapping[str, gpucodec.Compressed], side: int = 96) -> Figure:
    """The middle of each map: a row for the source, and one for each result."""
    middle = tuple(slice(max(0, length - side) // 2, (length + side) // 2) for length in material.shape)
    rows = [{name: material[name][middle] for name in material}]
    for compressed in results.values():
        decoded, figures = compressed.decode(), compressed.info()["map_psnr"]
        rows.append({f"{name}: {figures[name]:.1f} dB": decoded[name][middle] for name in material})
    labels = [f"{label}\n{one.bits_per_texel:.1f} bits, {one.psnr:.1f} dB" for label, one in results.items()]
    return picture_grid(rows, 1.8, ["source", *labels])
