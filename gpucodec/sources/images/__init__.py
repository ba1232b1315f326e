"""Image files to arrays and back, at full depth."""

from gpucodec.sources.images.decode import decode_image, probe_image
from gpucodec.sources.images.encode import encode_image, encode_map

__all__ = ["decode_image", "encode_image", "encode_map", "probe_image"]
