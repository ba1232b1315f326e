"""The parts of an encoding check themselves, so that nothing that a damaged file holds reaches a decoder."""

import numpy as np
from numpy.typing import ArrayLike

LARGEST_VALUE = 1e12  # far beyond any material, and small enough that a sum of products stays finite


class MalformedError(Exception):
    """A part of an encoding breaks the format's rules."""


def require(condition: object, rule: str) -> None:
    if not condition:
        raise MalformedError(rule)


def require_numbers(values: ArrayLike, shape: tuple[int, ...], what: str, largest: float = LARGEST_VALUE) -> None:
    require(np.shape(values) == shape, f"{what} has the wrong shape")
    require((np.abs(values) <= largest).all(), f"{what} is out of range")
