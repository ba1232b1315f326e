"""JPEG. Exif orientation is ignored, as engines and glTF ignore it."""

import io
from typing import IO, Any

import imagecodecs
from numpy.typing import NDArray

from gpucodec.sources.images.header import CUT_SHORT, Header, ImageError, damaged, unpack
from gpucodec.sources.images.values import widen

_FRAME_MARKERS = frozenset(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_START_OF_SCAN = 0xDA
_END_OF_IMAGE = b"\xff\xd9"


def probe(stream: IO[bytes]) -> Header:
    bits, height, width, components = _frame(stream)
    return Header(width, height, "l" if components == 1 else "rgb", 1 if bits <= 8 else 2, lossy=True)


def decode(data: bytes, header: Header) -> NDArray[Any]:
    stream = io.BytesIO(data)
    bits, _, _, components = _frame(stream)
    if data.rfind(_END_OF_IMAGE) < stream.tell():  # libjpeg would paint the missing rows grey, and say nothing
        raise ImageError(CUT_SHORT)
    if components == 4:
        from gpucodec.sources.images.bitmap import read_with_imageio

        return read_with_imageio(data, ".jpg", header)
    return widen(imagecodecs.jpeg8_decode(data), bits)


def _frame(stream: IO[bytes]) -> tuple[int, ...]:
    """Bits, height, width and components. Leaves the stream at the first scan, past any thumbnail."""
    stream.seek(2)
    frame, marker = None, 0
    while marker != _START_OF_SCAN:
        previous = marker = 0
        while previous != 0xFF or marker in (0, 0xFF):
            previous, (marker,) = marker, unpack(stream, "B")
        following = stream.tell() + max(2, *unpack(stream, ">H"))
        if marker in _FRAME_MARKERS:
            frame = unpack(stream, ">BHHB")
        stream.seek(following)
    if frame is None:
        raise damaged("it gives no size")
    return frame
