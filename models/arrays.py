"""Array helpers that work alike in NumPy and JAX.

One call of a model may serve many cases, along leading axes. Frequencies are then (..., frequencies), a value is
(..., 1) or a plain number, and a matrix is (..., frequencies or 1, n, n).
"""

import sys
from typing import Any

import numpy as np

Array = Any  # a float, a NumPy array, a JAX array or a JAX tracer


def namespace(*values: Array) -> Any:
    """`jax.numpy` if any value is a JAX array, else `numpy`, so that plain evaluation never waits for a compiler."""
    jax = sys.modules.get("jax")
    if jax is None or not any(isinstance(value, jax.Array) for value in values):
        return np
    if not jax.config.jax_enable_x64:
        raise TypeError("gmsfit's models need 64-bit floats: call them inside `with jax.enable_x64(True):`")
    return jax.numpy


def per_matrix(value: Array) -> Array:
    """A value, or one for each frequency, as a factor of a stack of matrices."""
    return namespace(value).asarray(value)[..., None, None]


def per_face(value: Array) -> Array:
    """The same, as a factor of an array that is (..., faces, frequencies)."""
    return namespace(value).atleast_1d(value)[..., None, :]


def product(left: Array, right: Array) -> Array:
    """Product of stacks of small matrices. For those, `@` is slower."""
    first, *others = (left[..., :, k, None] * right[..., None, k, :] for k in range(left.shape[-1]))
    return sum(others, first)


def inverse(matrix: Array) -> Array:
    """Inverse of a stack of matrices, in closed form up to 2 x 2."""
    if matrix.shape[-1] == 1:
        return 1 / matrix
    if matrix.shape[-1] > 2:
        return namespace(matrix).linalg.inv(matrix)
    trace = matrix[..., :1, :1] + matrix[..., 1:, 1:]
    determinant = matrix[..., :1, :1] * matrix[..., 1:, 1:] - matrix[..., :1, 1:] * matrix[..., 1:, :1]
    return (trace * np.eye(2) - matrix) / determinant


def modal_values(matrix: Array) -> list[Array]:
    """Eigenvalues of a stack of matrices. For a pair: the more nearly differential mode, then the common one."""
    xp = namespace(matrix)
    if matrix.shape[-1] == 1:
        return [matrix[..., 0, 0]]
    if matrix.shape[-1] > 2:
        return list(xp.moveaxis(xp.sort(xp.linalg.eigvals(matrix), axis=-1), -1, 0))
    a, b, c, d = matrix[..., 0, 0], matrix[..., 0, 1], matrix[..., 1, 0], matrix[..., 1, 1]
    mean, split = (a + d) / 2, -(b + c) / 2
    split = split + 1e-14 * mean  # uncoupled twins have no split
    split = split * xp.sqrt(1 + ((a - d) ** 2 - (b - c) ** 2) / (4 * split**2))
    return [mean + split, mean - split]


def interpolate(table: Array, position: Array) -> Array:
    """Catmull-Rom interpolation at a fractional index, held constant past the table's ends.

    A table that differs from case to case is (..., 1, entries).
    """
    xp, entries = namespace(table, position), table.shape[-1]
    position = xp.minimum(xp.maximum(position, 1), entries - 2.000001)
    index = xp.floor(position)
    t = position - index
    before, start, end, after = (table[..., shift : entries - 3 + shift] for shift in range(4))
    slope, cubic = (end - before) / 2, (3 * (start - end) + after - before) / 2
    cells = index.astype(int) + (np.arange(0, start.size, entries - 3).reshape(table.shape[:-1]) - 1)
    value = xp.take(cubic, cells, mode="clip")
    for coefficient in (end - start - slope - cubic, slope, start):
        value = value * t + xp.take(coefficient, cells, mode="clip")
    return value


def logarithm(z: Array) -> Array:
    """Of complex numbers. NumPy's own takes four times as long."""
    xp = namespace(z)
    return xp.log(z.real**2 + z.imag**2) / 2 + 1j * xp.arctan2(z.imag, z.real)
