"""WebP, lossy and lossless."""

from typing import IO, Any

import imagecodecs
from numpy.typing import NDArray

from gpucodec.sources.images.header import CUT_SHORT, Header, ImageError, unpack

_FOURTEEN_BITS = 0x3FFF


def probe(stream: IO[bytes]) -> Header:
    (kind,) = unpack(stream, "12x4s4x")
    if kind == b"VP8L":
        (bits,) = unpack(stream, "<xI")
        width, height = (bits & _FOURTEEN_BITS) + 1, (bits >> 14 & _FOURTEEN_BITS) + 1
        return Header(width, height, "rgba" if bits >> 28 & 1 else "rgb")
    if kind == b"VP8X":
        flags, *sides = unpack(stream, "B3x3s3s")
        width, height = (int.from_bytes(side, "little") + 1 for side in sides)
        unread = "every frame but the first" if flags & 2 else ""
        return Header(width, height, "rgba" if flags & 16 else "rgb", lossy=True, unread=unread)
    width, height = unpack(stream, "<6xHH")
    return Header(width & _FOURTEEN_BITS, height & _FOURTEEN_BITS, "rgb", lossy=True)


def decode(data: bytes, header: Header) -> NDArray[Any]:
    if len(data) < 8 + int.from_bytes(data[4:8], "little"):
        raise ImageError(CUT_SHORT)
    return imagecodecs.webp_decode(data, hasalpha=header.layout == "rgba")
