"""Files on disk to a Material."""

import re
from pathlib import Path
from typing import Any

from gpucodec.errors import GpucodecError
from gpucodec.files import StrPath
from gpucodec.material import Material

__all__ = ["load"]

_WORDS = {
    "color": "color albedo diff basecolor",
    "normal": "normal normalgl gl",
    "roughness": "roughness rough",
    "metalness": "metalness",
    "ao": "ao ambientocclusion",
    "height": "height displacement disp depth",
    "opacity": "opacity",
    "emission": "emission emissive",
    "subsurface": "subsurface scattering",
}


def load(*inputs: StrPath, **options: Any) -> Material:
    """The material in a folder of PNG and JPEG maps."""
    import imagecodecs

    paths = [file for path in map(Path, inputs) for file in (sorted(path.iterdir()) if path.is_dir() else [path])]
    maps = {}
    for name, words in _WORDS.items():
        for path in paths:
            last = re.sub(r"_\dk$", "", path.stem.lower()).split("_")[-1]
            if path.suffix in (".png", ".jpg") and last in words.split():
                decode = imagecodecs.png_decode if path.suffix == ".png" else imagecodecs.jpeg8_decode
                pixels = decode(path.read_bytes())
                channels = 3 if name in ("color", "normal", "emission", "subsurface") else 1
                maps[name] = pixels[..., :channels] if pixels.ndim == 3 else pixels
    if not maps:
        raise GpucodecError(f"{inputs[0]} holds no maps")
    return Material.from_arrays(maps)
