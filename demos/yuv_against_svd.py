"""Two of three channels kept: YUV's fixed axes against the axes that an SVD finds for the image.

Each INPUT is a colour image. YUV keeps whichever of U and V serves better, and the mean of the other.
"""

from pathlib import Path

import numpy as np
from common import Image, load_rgb, picture_grid, psnr, run
from generated import mossy_rock
from matplotlib.figure import Figure

import gpucodec

LUMA = np.array([0.299, 0.587, 0.114])  # BT.601
TO_YUV = np.array([LUMA, 0.492 * ([0, 0, 1] - LUMA), 0.877 * ([1, 0, 0] - LUMA)])


def yuv_without(image: Image, channel: int) -> Image:
    yuv = image @ TO_YUV.T
    yuv[..., channel] = yuv[..., channel].mean()
    return np.asarray(yuv @ np.linalg.inv(TO_YUV).T, np.float32).clip(0, 1)


def demo(inputs: list[Path], size: int) -> Figure:
    images = [(path.stem, load_rgb(path)) for path in inputs] or [("generated", mossy_rock(size)["color"])]
    rows = []
    print(f"{'image':<20}{'YUV, dB':>10}{'SVD, dB':>10}")
    for name, image in images:
        by_yuv = max(yuv_without(image, 1), yuv_without(image, 2), key=lambda kept: psnr(image, kept))
        # Planes of 16 bits, since YUV is not quantised here.
        compressed = gpucodec.compress(gpucodec.Material.from_arrays(color=image), components=2, precision=16)
        by_svd = compressed.decode()["color"]
        yuv_psnr, svd_psnr = psnr(image, by_yuv), psnr(image, by_svd)
        print(f"{name:<20}{yuv_psnr:>10.2f}{svd_psnr:>10.2f}")
        rows.append({name: image, f"two of YUV: {yuv_psnr:.1f} dB": by_yuv, f"two by SVD: {svd_psnr:.1f} dB": by_svd})
    return picture_grid(rows, 3.4)


if __name__ == "__main__":
    run(demo, __doc__, size=512)
