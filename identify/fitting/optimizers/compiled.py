"""Compiled functions that outlive the process, for the optimizers that run in JAX."""

import contextlib
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import jax
import numpy as np

from ...base.cache import cache_folder, code_digest, remembered
from ...base.errors import log
from ..residuals import Structure

# Together these halve the time to compile, and the code is no slower.
_QUICK_TO_COMPILE = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_backend_optimization_level": 1,
    "xla_llvm_disable_expensive_passes": True,
    "xla_cpu_parallel_codegen_split_count": 4,
}
_COMPILED: dict[tuple[Any, ...], Any] = {}


@cache
def _keep_executables() -> None:
    """Turn on JAX's persistent cache, unless the program that we run in has chosen its own."""
    if not jax.config.jax_compilation_cache_dir:  # pyright: ignore[reportAttributeAccessIssue]
        jax.config.update("jax_compilation_cache_dir", str(cache_folder() / "executables"))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)


def _executable(function: Callable[..., Any], leaves: list[Any], key: str) -> Any:
    def traced() -> bytes:
        log.info("Compiling the model for this optimizer, once for this kind of board")
        return bytes(jax.export.export(jax.jit(function))(*leaves).serialize())

    _keep_executables()
    # JAX's own cache saves compiling but not tracing, which takes longer than a fit.
    program = jax.export.deserialize(bytearray(remembered("programs", key, traced)))
    with warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        lowered = jax.jit(program.call).lower(*leaves)
        try:
            executable = lowered.compile(_QUICK_TO_COMPILE)
        except jax.errors.JaxRuntimeError:  # a JAX without one of those switches
            executable = lowered.compile()
    if any("Error reading persistent" in str(complaint.message) for complaint in complaints):
        # JAX never replaces a damaged entry itself.
        for entry in (cache_folder() / "executables").glob("jit_call-*"):
            with contextlib.suppress(OSError):
                entry.unlink()
    return executable


def compiled(
    function: Callable[..., Any], structure: Structure, shape: tuple[int, ...], *data: Any
) -> Callable[[np.ndarray], np.ndarray]:
    """inputs ↦ `function(structure, inputs, *data)` in 64 bits, for inputs of this shape.

    It is compiled once for each structure and set of shapes.
    """
    leaves, tree = jax.tree.flatten(data)
    key = (function.__module__, function.__name__, structure, shape, *map(np.shape, leaves))
    if key not in _COMPILED:
        stamp = f"{code_digest('models', 'identify/fitting')} {jax.__version__} {jax.default_backend()} {key!r}"
        with jax.enable_x64(True):
            _COMPILED[key] = _executable(
                lambda inputs, *flat: function(structure, inputs, *tree.unflatten(flat)),
                [np.zeros(shape), *leaves],
                stamp,
            )
    executable = _COMPILED[key]

    def run(inputs: np.ndarray) -> np.ndarray:
        with jax.enable_x64(True):
            return np.asarray(executable(inputs, *leaves))

    return run
