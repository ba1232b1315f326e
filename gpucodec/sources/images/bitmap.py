"""TGA and BMP, through imageio's Pillow plug-in, which keeps all of their 8 bits."""

import threading
from typing import IO, Any

import imageio.v3 as imageio
import numpy as np
from numpy.typing import NDArray
from PIL import BmpImagePlugin, Image, TgaImagePlugin

from gpucodec.sources.images.header import Header, Layout

_LAYOUTS: dict[str, Layout] = {"1": "l", "L": "l", "LA": "la", "RGB": "rgb", "RGBA": "rgba"}
_TGA_DESCRIPTOR = 17  # the byte whose low four bits count the alpha bits
_pixel_limit = threading.Lock()


def probe(stream: IO[bytes]) -> Header:
    is_bmp = stream.read(2) == b"BM"
    stream.seek(0)
    image = BmpImagePlugin.BmpImageFile(stream) if is_bmp else TgaImagePlugin.TgaImageFile(stream)
    mode = image.palette.mode if image.mode == "P" and image.palette else image.mode
    return Header(image.width, image.height, _LAYOUTS[mode])


def decode(data: bytes, header: Header) -> NDArray[Any]:
    if data.startswith(b"BM"):
        return read_with_imageio(data, ".bmp", header)
    pixels = read_with_imageio(data, ".tga", header)
    if header.layout == "rgba" and not data[_TGA_DESCRIPTOR] & 15 and not pixels[..., 3].any():
        pixels[..., 3] = 255  # the fourth byte is padding
    return pixels


def read_with_imageio(data: bytes, extension: str, header: Header) -> NDArray[Any]:
    with _pixel_limit:  # Pillow refuses 16K as it opens a file; the size has been checked against our own limit
        limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
        try:
            file = imageio.imopen(data, "r", plugin="pillow", extension=extension)
        finally:
            Image.MAX_IMAGE_PIXELS = limit
    with file:
        return np.asarray(file.read(index=0, mode=header.layout.upper()))
