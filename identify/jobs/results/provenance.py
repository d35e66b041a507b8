"""Where a result came from: the board, its files' hashes, the config and the versions."""

import datetime
import hashlib
import platform
import time
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ...base.output import file_hash
from ...base.version import __version__
from ...board.board import Board

ROUGHNESS_TABLE = "roughness.path"  # its name among the inputs


@cache
def versions() -> dict[str, str]:
    libraries = ("numpy", "scipy", "scikit-rf", "jax", "optax", "hydra-core", "mlflow")
    return {"gmsfit": __version__, "python": platform.python_version()} | {name: version(name) for name in libraries}


def input_hashes(board: Board, config: Mapping[str, Any]) -> dict[str, str]:
    """SHA-256 of every file that the fit reads, and of any Network given in a file's place."""
    hashes = {name: file_hash(path) for name, path in board.inputs().items()}
    if board.stackup and board.stackup.name:
        hashes[board.stackup.name] = board.stackup.sha256
    if (table := config["roughness"].get("path")) and Path(table).is_file():
        hashes[ROUGHNESS_TABLE] = file_hash(Path(table))
    for line in board.lines:
        for number, entry in enumerate(line.files):
            if entry.network is not None:
                content = entry.network.f.tobytes() + entry.network.s.tobytes()
                hashes[f"{line.name}: network {number + 1}"] = hashlib.sha256(content).hexdigest()
    return hashes


def _plain(written: Any) -> Any:
    if isinstance(written, Mapping):
        return {str(key): _plain(value) for key, value in written.items()}
    if isinstance(written, list | tuple):
        return [_plain(value) for value in written]
    if isinstance(written, Path):
        return str(written)
    if isinstance(written, datetime.date):
        return written.isoformat()
    return written if written is None or isinstance(written, str | int | float) else f"<{type(written).__name__}>"


def provenance(board: Board, config: Mapping[str, Any]) -> dict[str, Any]:
    path = board.path and str(board.path.resolve())
    foils = {line.name: line.foil.trace for line in board.lines}
    stackup = {"stackup": board.layers.source(foils).to_dict()} if board.layers else {}
    return {
        **stackup,
        "board": {
            "name": board.name,
            "lot": board.description.lot,
            "labels": board.description.labels,
            "path": path,
            "description": _plain(board.written),
        },
        "inputs": input_hashes(board, config),
        "config": dict(config),
        "versions": versions(),
        "created": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
    }
