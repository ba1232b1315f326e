"""What the shader should return, worked out from the NumPy decoder, and ways to ask the shader."""

import numpy as np

from gpucodec.emit import emit
from gpucodec.format.decode import MipDecoder
from gpucodec.render.textures import upload
from tests.gl import Probe

AT_LOD = "material_sample_lod(point.xy, point.w)"


def decoded(encoding, mip):
    decoder = MipDecoder(encoding, mip)
    return decoder.rows(slice(0, decoder.shape[0]))


def as_stored(encoding, values):
    """Undoes the shader's last step: back to sRGB, and to packed normals in the source's convention."""
    values = values.astype(np.float64)
    for info in encoding.maps:
        part = values[..., encoding.spans[info.name]][..., :3]
        if info.name == "normal" and info.channels > 1:
            part[..., 1] *= -1 if encoding.normal_convention == "directx" else 1
            part[:] = part / 2 + 0.5
        if info.srgb:
            part[:] = np.where(part <= 0.0031308, part * 12.92, 1.055 * np.abs(part) ** (1 / 2.4) - 0.055)
    return values


def stores(encoding, expressions):
    """GLSL that copies an expression for each map to `result`."""
    lines = []
    for info, expression in zip(encoding.maps, expressions, strict=True):
        parts = [expression] if info.channels == 1 else [f"{expression}[{at}]" for at in range(info.channels)]
        lines += [f"result[{encoding.spans[info.name].start + at}] = {part};" for at, part in enumerate(parts)]
    return "\n".join(lines)


def shader(gl, encoding, filter, call=AT_LOD, preamble=""):
    """A function from points to the material's channels, as stored."""
    decoder = emit(encoding, filter=filter)
    body = f"material_Maps maps = {call};" + stores(encoding, [f"maps.{field}" for field in decoder.fields.values()])
    probe = Probe(gl, preamble + decoder.source, body, encoding.channels, [upload(gl, decoder)])
    return lambda points: as_stored(encoding, probe(points))


def centres(shape, mip):
    """(texels, 4): u, v, w and the mip."""
    axes = np.meshgrid(*[(np.arange(side) + 0.5) / side for side in shape], indexing="ij")
    points = np.zeros((axes[0].size, 4))
    points[:, : len(shape)] = np.stack(axes[::-1], axis=-1).reshape(-1, len(shape))
    points[:, 3] = mip
    return points
