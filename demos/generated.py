"""Inputs made from noise, for when the user gives none."""

import numpy as np
from common import Image

import gpucodec


def noise(size: int, seed: int, cycles: float, falloff: float = 1.5) -> Image:
    """(size, size, 1), tileable, of unit variance. Its largest features come about `cycles` to a side."""
    frequencies = size * np.hypot(np.fft.fftfreq(size)[:, None], np.fft.rfftfreq(size))
    spectrum = np.fft.rfft2(np.random.default_rng(seed).standard_normal((size, size)))
    field = np.fft.irfft2(spectrum / np.hypot(frequencies, cycles) ** falloff, (size, size))
    return np.asarray((field - field.mean()) / field.std(), np.float32)[..., None]


def slopes(height: Image) -> Image:
    """(size, size, 2): the rise to the right and upwards, over the image's whole side."""
    right, down = (np.roll(height, -1, axis) - np.roll(height, 1, axis) for axis in (1, 0))
    return np.dstack([right, -down]) * np.float32(len(height) / 2)


def mossy_rock(size: int) -> gpucodec.Material:
    """Nine channels in five maps, as the articles' material has."""
    ridges, grain, veins, damp, rust = (
        noise(size, seed, *shape) for seed, shape in enumerate([(7, 3.2), (30, 1.3), (12, 2), (6, 1.6), (9, 1.7)])
    )
    height = 0.15 + 0.65 * np.tanh(np.abs(ridges)) + 0.012 * grain + 0.03 * veins
    moss = 1 / (1 + np.exp(np.clip(14 * height - 4.5 - 2 * damp, -30, 30)))
    stone = (0.3 + 0.3 * height + 0.04 * grain + 0.04 * veins) * [1, 0.95, 0.88] + rust * [0.025, 0, -0.025]
    normal = np.dstack([-0.03 * slopes(height), np.ones_like(height)])
    maps = {
        "color": stone + moss * ((1 + 0.2 * grain) * [0.24, 0.32, 0.11] - stone),
        "normal": 0.5 + normal / np.linalg.norm(normal, axis=-1, keepdims=True) / 2,
        "roughness": 0.6 + 0.25 * moss + 0.04 * noise(size, 5, 20, 1.2) - 0.04 * veins,
        "ao": 0.55 + 0.45 * np.tanh(3 * np.abs(ridges)) + 0.015 * grain - 0.03,
        "height": height,
    }
    return gpucodec.Material.from_arrays({name: as_bytes(image) for name, image in maps.items()})


def as_bytes(image: Image) -> np.ndarray[tuple[int, ...], np.dtype[np.uint8]]:
    return np.rint(np.clip(image, 0, 1) * 255).astype(np.uint8)
