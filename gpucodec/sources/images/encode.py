"""Arrays to PNG and OpenEXR files."""

import io
from typing import Any

import imagecodecs
import numpy as np
from numpy.typing import NDArray

from gpucodec.errors import UsageError
from gpucodec.material import to_float

_EXR_CHANNELS = {1: "Y", 2: "RG", 3: "RGB", 4: "RGBA"}
_STRIP_VALUES = 1 << 18


def encode_image(pixels: NDArray[Any], depth: int) -> bytes:
    """(height, width, 1 to 4) pixels as a PNG of depth 8 or 16, clipped to [0, 1], or an EXR of depth 32."""
    if depth not in (8, 16, 32):
        raise UsageError(f"the depth is 8, 16 or 32 bits, not {depth}")
    if pixels.ndim != 3 or pixels.shape[2] not in _EXR_CHANNELS:
        raise UsageError(f"an image is (height, width, 1 to 4 channels), not {pixels.shape}")
    if depth == 32:
        return _encode_exr(pixels)
    # Textures are too noisy for string matching to pay: run lengths alone are as small, and several times as fast.
    png = imagecodecs.PNG
    integers = to_integers(pixels, np.dtype(f"uint{depth}"))
    return bytes(imagecodecs.png_encode(integers, level=1, strategy=png.STRATEGY.RLE, filter=png.FILTER.SUB))


def to_integers(pixels: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    """Pixels rounded to uint8 or uint16, a strip at a time so that no whole float copy is made."""
    if pixels.dtype == dtype:
        return np.ascontiguousarray(pixels)
    integers = np.empty(pixels.shape, dtype)
    step = max(1, _STRIP_VALUES // pixels[0].size)
    for top in range(0, len(pixels), step):
        strip = np.clip(to_float(pixels[top : top + step]), 0, 1)
        strip *= np.iinfo(dtype).max
        integers[top : top + step] = np.rint(strip, out=strip)
    return integers


def _encode_exr(pixels: NDArray[Any]) -> bytes:
    import OpenEXR

    names = _EXR_CHANNELS[pixels.shape[2]]
    if len(names) >= 3:  # the library interleaves these itself, which saves a copy
        channels = {names: np.ascontiguousarray(to_float(pixels))}
    else:
        channels = {name: np.ascontiguousarray(to_float(pixels[..., at])) for at, name in enumerate(names)}
    stream = io.BytesIO()
    OpenEXR.File({"compression": OpenEXR.ZIP_COMPRESSION, "type": OpenEXR.scanlineimage}, channels).write(stream)
    return stream.getvalue()
