"""Joint compression of the textures of a PBR material.

The names in `__all__` are the public interface. Everything in the submodules is internal, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gpucodec.api import compress
    from gpucodec.compressed import Compressed, read
    from gpucodec.emit.export import export
    from gpucodec.errors import GpucodecError
    from gpucodec.material import Material
    from gpucodec.sources import load
    from gpucodec.sparse import learn_dictionary, sparse_code

__all__ = [
    "Compressed",
    "GpucodecError",
    "Material",
    "compress",
    "export",
    "learn_dictionary",
    "load",
    "read",
    "sparse_code",
]

# Each is imported on first use, so that a command loads only what it needs.
_MODULES = {
    "Compressed": "compressed",
    "GpucodecError": "errors",
    "Material": "material",
    "compress": "api",
    "export": "emit.export",
    "learn_dictionary": "sparse",
    "load": "sources",
    "read": "compressed",
    "sparse_code": "sparse",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module 'gpucodec' has no attribute {name!r}")
        return getattr(import_module(f"gpucodec.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
