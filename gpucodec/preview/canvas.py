"""An antialiased picture on the GPU."""

import moderngl
import numpy as np
from numpy.typing import NDArray

from gpucodec.preview.camera import Size
from gpucodec.preview.view import check_size

_SAMPLES = 4
_MOST_ANTIALIASED_PIXELS = 4096 * 4096  # whose samples take half a gigabyte


class Canvas:
    def __init__(self, ctx: moderngl.Context, size: Size) -> None:
        check_size(size, ctx.info["GL_MAX_RENDERBUFFER_SIZE"])
        samples = min(_SAMPLES, ctx.max_samples) if size[0] * size[1] <= _MOST_ANTIALIASED_PIXELS else 0
        self.size = size
        self._ctx = ctx
        self._buffers = ctx.renderbuffer(size, samples=samples), ctx.depth_renderbuffer(size, samples=samples)
        self.target = ctx.framebuffer(*self._buffers)
        self.texture = ctx.texture(size, 4)  # the picture, bottom row first, once resolved
        self._resolved = ctx.framebuffer(self.texture)

    def resolve(self) -> None:
        self._ctx.copy_framebuffer(self._resolved, self.target)

    def read(self) -> NDArray[np.uint8]:
        return read_pixels(self._resolved)

    def release(self) -> None:
        for resource in (self.target, self._resolved, self.texture, *self._buffers):
            resource.release()


def read_pixels(framebuffer: moderngl.Framebuffer) -> NDArray[np.uint8]:
    """(height, width, 3), top row first."""
    width, height = framebuffer.size
    return np.frombuffer(framebuffer.read(components=3), np.uint8).reshape(height, width, 3)[::-1].copy()
