"""Image files to arrays and back, at full depth."""

from gpucodec.sources.images.encode import encode_image

__all__ = ["encode_image"]
