"""The connection to the MLflow store."""

import contextlib
import importlib
import logging
import os
import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

from filelock import FileLock
from sqlalchemy import make_url
from sqlalchemy.exc import SQLAlchemyError

from ..base.confinement import confined, confinement
from ..base.errors import InputError
from ..base.output import RUNS
from .library import MlflowClient, MlflowException

logging.getLogger("alembic").setLevel(logging.ERROR)
ARTIFACTS = RUNS / "mlartifacts"
_STORE = RUNS / "mlflow.db"


def tracking_uri() -> str:
    if chosen := os.environ.get("MLFLOW_TRACKING_URI"):
        return chosen
    return "sqlite:///" + _STORE.absolute().as_posix().replace("%", "%25").replace("?", "%3F")


def registry_uri() -> str:
    return os.environ.get("MLFLOW_REGISTRY_URI") or tracking_uri()


def is_served(uri: str | None = None) -> bool:
    return (uri or tracking_uri()).startswith(("http", "databricks"))


def load_database_code() -> None:
    """What MLflow would otherwise load on first opening a database."""
    if not is_served():
        importlib.import_module("mlflow.store.tracking.sqlalchemy_store")
        importlib.import_module("sqlalchemy.orm").configure_mappers()


def _database_file(uri: str) -> Path | None:
    """None unless the store is a SQLite file."""
    if not uri.startswith("sqlite"):
        return None
    url = make_url(uri)
    name = url.database or ":memory:"
    if "uri" in url.query:
        name = name.removeprefix("file:")
    return None if name == ":memory:" else Path(name)


def _check_database(path: Path, create: bool) -> None:
    """MLflow would retry a store that cannot be opened for minutes."""
    for used in (path, Path(f"{path}.lock")):
        confined(used)
    if not create and not path.is_file():
        raise InputError(f"{path.absolute()} does not exist. Run this where the fits ran, or set MLFLOW_TRACKING_URI.")
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("ab+") as stream:
        stream.seek(0)
        if stream.read(6) not in (b"", b"SQLite"):
            raise OSError(f"{path} is not a SQLite database")


def check_location(uri: str) -> None:
    """A store says where its files are, and a confined job must not follow it elsewhere."""
    if not confinement():
        return
    place = urlsplit(uri)
    if place.scheme not in ("file", "") or place.netloc:
        raise InputError(f"the MLflow store keeps its files at {without_passwords(uri)}, outside the app's folder")
    confined(Path(url2pathname(place.path)))


@contextlib.contextmanager
def connected(create: bool = True, uri: str | None = None) -> Iterator[MlflowClient]:
    """To the runs at `uri`, or else the tracking store's.

    SQLite takes one writer, and MLflow's set-up of a new store none beside it, so local users take turns.
    """
    uri = uri or tracking_uri()
    with contextlib.ExitStack() as turn:
        if path := _database_file(uri):
            _check_database(path, create)
            turn.enter_context(FileLock(f"{path}.lock", timeout=600))
        yield MlflowClient(uri, registry_uri())


def without_passwords(text: str) -> str:
    return re.sub(r"//[^/@\s]+@", "//", text)


def failure_text(error: Exception) -> str:
    text = " ".join(without_passwords(str(error)).split())
    return (text if isinstance(error, InputError) else text[:300]).rstrip(".")


@contextlib.contextmanager
def required(subject: str, create: bool, uri: str | None = None) -> Iterator[MlflowClient]:
    """For commands that cannot go on without the store."""
    try:
        with connected(create, uri) as client:
            yield client
    except (MlflowException, SQLAlchemyError, OSError) as error:
        settings = "MLFLOW_TRACKING_URI" + (" and MLFLOW_REGISTRY_URI" if registry_uri() != tracking_uri() else "")
        raise InputError(f"{subject}: MLflow answers: {failure_text(error)}. Check the name, and {settings}.") from None
