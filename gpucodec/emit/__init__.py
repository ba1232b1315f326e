"""From an encoding to GLSL and the textures that it reads. Nothing here needs OpenGL."""

from gpucodec.emit.decoder import Decoder, emit
from gpucodec.emit.options import FILTERS, TARGETS, Filter, Target
from gpucodec.emit.textures import Texture

__all__ = ["FILTERS", "TARGETS", "Decoder", "Filter", "Target", "Texture", "emit"]
