"""Array helpers that work alike in NumPy and JAX."""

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


def product(left: Array, right: Array) -> Array:
    """Product of stacks of small matrices. XLA fuses this form, and not `@`."""
    if left.shape[-1] == 1:
        return left * right
    return (left[..., :, :, None] * right[..., None, :, :]).sum(-2)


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
        return [matrix[:, 0, 0]]
    if matrix.shape[-1] > 2:
        return list(xp.sort(xp.linalg.eigvals(matrix), axis=-1).T)
    a, b, c, d = matrix[:, 0, 0], matrix[:, 0, 1], matrix[:, 1, 0], matrix[:, 1, 1]
    mean, split = (a + d) / 2, -(b + c) / 2
    split = split + 1e-14 * mean  # uncoupled twins have no split
    split = split * xp.sqrt(1 + ((a - d) ** 2 - (b - c) ** 2) / (4 * split**2))
    return [mean + split, mean - split]


def interpolate(table: Array, position: Array) -> Array:
    """Catmull-Rom interpolation at a fractional index, held constant past the table's ends."""
    xp = namespace(table, position)
    position = xp.clip(position, 1, len(table) - 2.000001)
    index = xp.floor(position)
    t = position - index
    near = xp.asarray(table)[index.astype(int)[..., None] + np.arange(-1, 3)]
    a, b, c, d = (near[..., k] for k in range(4))
    return b + t / 2 * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))
