"""Cholesky's method for a banded matrix, by SciPy's LAPACK.

`scipy.linalg.cholesky_banded` holds Python's global lock, so threads would take turns. Calls through ctypes do not.
"""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import cython_lapack  # pyright: ignore[reportAttributeAccessIssue]

_TEXT, _POINTER = ctypes.c_char_p, ctypes.c_void_p
_signature_of = ctypes.PYFUNCTYPE(_TEXT, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
_address_of = ctypes.PYFUNCTYPE(_POINTER, ctypes.py_object, _TEXT)(("PyCapsule_GetPointer", ctypes.pythonapi))


def _lapack(name: str, *arguments: int | np.ndarray) -> None:
    """Call a routine on a lower triangle, with the arguments between its UPLO and its INFO."""
    capsule = cython_lapack.__pyx_capi__[name]
    signature = _signature_of(capsule)
    integer = ctypes.c_int if b"(char *, int *" in signature else ctypes.c_int64
    routine = ctypes.CFUNCTYPE(None, _TEXT, *[_POINTER] * (len(arguments) + 1))(_address_of(capsule, signature))
    pointers: list[Any] = [
        one.ctypes if isinstance(one, np.ndarray) else ctypes.byref(integer(one)) for one in arguments
    ]
    status = integer(0)
    routine(b"L", *pointers, ctypes.byref(status))
    if status.value:
        raise np.linalg.LinAlgError(f"LAPACK's {name} failed with the code {status.value}")


def factorised(band: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Solves for columns of loads. `band[j, k]` is the entry k places below the diagonal in column j, and is lost."""
    factor = np.ascontiguousarray(band, float)
    size, width = factor.shape
    _lapack("dpbtrf", size, width - 1, factor, width)

    def solve(loads: np.ndarray) -> np.ndarray:
        columns = np.array(loads, float, order="F").reshape(size, -1, order="F")
        _lapack("dpbtrs", size, width - 1, columns.shape[1], factor, width, columns, size)
        return columns

    return solve
