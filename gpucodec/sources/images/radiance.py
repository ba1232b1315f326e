"""Radiance HDR (RGBE), in any of its eight orientations."""

import io
import re
from typing import IO, Any

import imagecodecs
from numpy.typing import NDArray

from gpucodec.sources.images.header import Header, ImageError, damaged

_MAX_HEADER_BYTES = 1 << 16
_AXES = re.compile(rb"\n\r?\n([-+][XY]) +(\d+) +([-+][XY]) +(\d+)\r?\n")


def probe(stream: IO[bytes]) -> Header:
    outer, lines, _, length = _axes(stream).groups()
    width, height = (length, lines) if outer.endswith(b"Y") else (lines, length)
    return Header(int(width), int(height), "rgb", 4)


def decode(data: bytes, header: Header) -> NDArray[Any]:
    axes = _axes(io.BytesIO(data))
    outer, lines, inner, length = axes.groups()
    usual = b"#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n\n-Y %s +X %s\n" % (lines, length)  # all that the library accepts
    pixels = imagecodecs.rgbe_decode(usual + memoryview(data)[axes.end() :])
    if outer.endswith(b"X"):
        pixels = pixels.swapaxes(0, 1)
    return pixels[:: -1 if b"+Y" in (outer, inner) else 1, :: -1 if b"-X" in (outer, inner) else 1]


def _axes(stream: IO[bytes]) -> re.Match[bytes]:
    start = stream.read(_MAX_HEADER_BYTES)
    if not (axes := _AXES.search(start)):
        raise damaged("it gives no size")
    if b"32-bit_rle_xyze" in start[: axes.start()]:
        raise ImageError("it holds XYZ colour; save it as RGB")
    return axes
