"""Unusual sample types to the four that a Material stores."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def widen(values: NDArray[Any], bits: int) -> NDArray[Any]:
    """Unsigned values of `bits` bits, scaled to span uint8 or uint16; beyond 16 bits, float32 in [0, 1]."""
    if bits > 16:
        return np.asarray(np.divide(values, 2.0**bits - 1, dtype=np.float32))
    dtype: np.dtype[Any] = np.dtype(np.uint8 if bits <= 8 else np.uint16)
    if bits in (8, 16):
        return values.astype(dtype, copy=False)
    table = np.rint(np.linspace(0, np.iinfo(dtype).max, 1 << bits)).astype(dtype)
    widened: NDArray[Any] = table[values.astype(dtype, copy=False)]
    return widened


def from_signed(values: NDArray[Any]) -> NDArray[np.float32]:
    """Signed integers as float32 in [−1, 1], as a GPU reads SNORM."""
    scaled: NDArray[np.float32] = np.divide(values, np.iinfo(values.dtype).max, dtype=np.float32)
    return np.maximum(scaled, -1, out=scaled)
