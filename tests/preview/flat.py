"""Pictures in which the plane's texels fall exactly on pixels."""

from dataclasses import replace

import numpy as np

from gpucodec.preview import View
from gpucodec.preview.camera import FILL
from gpucodec.preview.view import BACKGROUND

FLAT = View(shape="plane", zoom=1 / FILL, filter="nearest")


def texels(studio, subject, source=None, scale=1, **changes):
    """The plane face-on, filling the picture: int (height × scale, width × scale, 3)."""
    width, height = subject.width * scale, subject.height * scale
    view = replace(FLAT, **{"zoom": FLAT.zoom * max(width, height) / min(width, height)} | changes)
    return studio.render(subject, size=(width, height), view=view, source=source).astype(int)


def as_bytes(values):
    return np.rint(255 * np.clip(values, 0, 1))


def is_background(picture):
    return np.abs(picture - as_bytes(BACKGROUND)).max(axis=-1) <= 1
