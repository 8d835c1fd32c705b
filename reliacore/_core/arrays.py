"""Array types, and arrays that cannot be changed."""

import struct
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int32]
Flags = NDArray[np.uint8]

_Scalar = TypeVar("_Scalar", bound=np.generic)


def frozen(array: NDArray[_Scalar]) -> NDArray[_Scalar]:
    """Make `array` read-only, in place, and return it."""
    array.setflags(write=False)
    return array


def constant(value: float, count: int) -> Floats:
    """Return a read-only array of equal values, several times sooner than ``np.full``."""
    return np.frombuffer(struct.pack("d", value) * count)
