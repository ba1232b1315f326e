"""The shader between texels, against OpenGL's own filtering of the decoded maps."""

from dataclasses import replace

import numpy as np
import pytest

from gpucodec.format.sampling import mip_shape
from gpucodec.render.textures import Uploaded
from tests.emit.reference import decoded, sampler_error, shader, unclamped
from tests.encodings import random_encoding
from tests.gl import Probe

WRAPS = [("repeat", "clamp"), ("clamp", "repeat")]


def hardware(gl, encoding, filter, mips=None):
    """A function from points to what a sampler gives for the decoded maps, held as floats."""
    mips = mips or [decoded(encoding, mip) for mip in range(encoding.mips)]
    textures = {}
    for name, channels in (("first", slice(0, 4)), ("second", slice(4, 8))):
        texture = textures[name] = gl.texture(mips[0].shape[1::-1], 4, dtype="f4")
        texture.build_mipmaps(0, len(mips) - 1)
        for level, pixels in enumerate(mips):
            texture.write(pixels[..., channels].copy(), level=level)
        texture.repeat_x, texture.repeat_y = (wrap == "repeat" for wrap in encoding.wrap)
        texture.filter = {
            "nearest": (gl.NEAREST_MIPMAP_NEAREST, gl.NEAREST),
            "bilinear": (gl.LINEAR_MIPMAP_NEAREST, gl.LINEAR),
            "trilinear": (gl.LINEAR_MIPMAP_LINEAR, gl.LINEAR),
        }[filter]
    body = """vec4 a = textureLod(first, point.xy, point.w), b = textureLod(second, point.xy, point.w);
        result = float[](a.x, a.y, a.z, a.w, b.x, b.y, b.z, b.w);"""
    return Probe(gl, "uniform sampler2D first, second;", body, 8, [Uploaded(textures)])


def scattered(encoding, per_mip=512):
    """Points at every mip and between: all over, at negative coordinates, and half of them beside a seam."""
    rng, points = np.random.default_rng(1), []
    for mip in range(-1, encoding.mips + 1):
        size = np.array(mip_shape(encoding.shape, min(max(mip, 0), encoding.mips - 1))[::-1])
        texels = rng.integers(-2 * size, 3 * size, (per_mip, 2))
        texels = np.where(rng.random((per_mip, 2)) < 0.3, size * (texels // size) - texels % 2, texels)
        uv = (texels + rng.uniform(0.01, 0.99, (per_mip, 2))) / size
        # Mesa's sampler may take one level of detail for each 2×2 pixels, and Probe lays out rows of 64.
        lod = np.repeat(mip + rng.uniform(-0.45, 0.45, per_mip // 128), 128)
        points.append(np.column_stack([uv, np.zeros(per_mip), lod]))
    return np.concatenate(points)


@pytest.mark.parametrize("filter", ["nearest", "bilinear", "trilinear"])
@pytest.mark.parametrize(
    ("layout", "shape", "wrap"),
    [
        ("layered", (48, 64), ("repeat", "repeat")),
        ("ksvd_odd_tile", (37, 50), WRAPS[0]),
        ("ksvd", (21, 13), WRAPS[1]),
    ],
)
def test_atoms_filter_as_hardware_does(gl, layout, shape, wrap, filter):
    """That includes the normal's bent z, in the layered case."""
    encoding = unclamped(replace(random_encoding(layout, shape, wrap), planes=()))
    points = scattered(encoding)
    found, expected = shader(gl, encoding, filter)(points), hardware(gl, encoding, filter)(points)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1 / 256)  # GPUs have 8 bits between texels
    assert np.abs(found - expected).mean() < 2e-4 < expected.std(axis=0).min() / 50


@pytest.mark.parametrize(("filter", "wrap"), [("nearest", WRAPS[0]), ("bilinear", WRAPS[1]), ("trilinear", WRAPS[0])])
def test_planes_of_full_size_filter_as_hardware_does(gl, filter, wrap):
    encoding = unclamped(random_encoding("pca", (37, 50), wrap))
    points = scattered(encoding)
    found, expected = shader(gl, encoding, filter)(points), hardware(gl, encoding, filter)(points)
    np.testing.assert_allclose(found, expected, rtol=0, atol=sampler_error(encoding))


@pytest.mark.parametrize("filter", ["bilinear", "trilinear"])
def test_small_planes_are_sampled_once_at_their_own_size(gl, filter):
    encoding = unclamped(random_encoding("layered_portable", (64, 128), WRAPS[0]))
    planes, atoms = replace(encoding, atoms=None), replace(encoding, planes=(), mean=0 * encoding.mean)
    points, shift = scattered(encoding), encoding.planes[0].shift
    own_mips = [decoded(planes, mip) for mip in range(shift, encoding.mips)]
    expected = hardware(gl, atoms, filter)(points) + hardware(gl, planes, filter, own_mips)(points - [0, 0, 0, shift])
    found = shader(gl, encoding, filter)(points)
    np.testing.assert_allclose(found, expected, rtol=0, atol=sampler_error(encoding))
    # Filtering the enlarged planes a second time only rounds off the creases at their texels' centres.
    assert np.abs(found - hardware(gl, encoding, filter)(points)).mean() < 0.002


def test_stochastic_taps_average_to_trilinear(gl):
    encoding = unclamped(replace(random_encoding("layered", (37, 50), WRAPS[0]), planes=()))
    places = scattered(encoding)[::64]
    points = np.repeat(places[:, None], 4096, axis=1)
    points[..., :2] += np.random.default_rng(2).uniform(-1e-4, 1e-4, (4096, 2))  # the noise comes from uv's bits
    taps, expected = shader(gl, encoding, "stochastic")(points), shader(gl, encoding, "trilinear")(places)
    assert taps.std(axis=1).mean() > 0.01
    assert (np.abs(taps.mean(axis=1) - expected) < 5 * taps.std(axis=1) / 64 + 1e-3).all()


def test_the_noise_can_be_replaced(gl):
    encoding = random_encoding("ksvd")
    points = scattered(encoding)
    found = shader(gl, encoding, "stochastic", preamble="#define material_NOISE(uv) vec3(0.5)\n")(points)
    np.testing.assert_allclose(found, shader(gl, encoding, "nearest")(points), atol=1e-6)


@pytest.mark.parametrize("layout", ["ksvd", "pca"])
@pytest.mark.parametrize(
    "call", ["material_sample(point.xy)", "material_sample_grad(point.xy, dFdx(point.xy), dFdy(point.xy))"]
)
def test_derivatives_choose_the_mip(gl, layout, call):
    encoding = random_encoding(layout)
    sample, at_lod = shader(gl, encoding, "trilinear", call), shader(gl, encoding, "trilinear")
    y, x = np.mgrid[:16, :16]
    for lod in (-2, 1, 2.5):
        points = np.stack([(x + 0.3) * 2**lod / 64, y * 2**lod / 48 - 0.4, 0 * x, np.full(x.shape, lod)], axis=-1)
        # Samplers may approximate the logarithm.
        np.testing.assert_allclose(sample(points), at_lod(points), atol=0.03 if encoding.planes else 1e-4)
