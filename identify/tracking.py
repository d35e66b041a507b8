"""MLflow: runs, the logged model, and the registry. No other module imports it."""

import contextlib
import logging
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
import yaml
from filelock import FileLock

from .output import RUNS, json_text, write_atomically
from .problems import InputError, Notices
from .result import RESULT_FILE, load_result

# MLflow reads these as it loads. The first three keep it from calling out; the rest make a dead server fail soon.
os.environ.update(MLFLOW_DISABLE_TELEMETRY="true", DO_NOT_TRACK="true", MLFLOW_MODEL_CATALOG_URI="")
for _name, _value in (
    ("HTTP_REQUEST_MAX_RETRIES", "2"),
    ("HTTP_REQUEST_BACKOFF_FACTOR", "1"),
    ("HTTP_REQUEST_TIMEOUT", "30"),
):
    os.environ.setdefault(f"MLFLOW_{_name}", _value)
for _name in ("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "MLFLOW_SERVER_ENABLE_JOB_EXECUTION"):
    os.environ.setdefault(_name, "false")
os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
os.environ.setdefault("MLFLOW_LOGGING_LEVEL", "ERROR")

from mlflow import MlflowClient  # noqa: E402
from mlflow.entities import Metric, Param  # noqa: E402
from mlflow.exceptions import MlflowException  # noqa: E402

logging.getLogger("alembic").setLevel(logging.ERROR)
_STORE = RUNS / "mlflow.db"
_MODEL = "model"


def tracking_uri() -> str:
    return os.environ.get("MLFLOW_TRACKING_URI") or "sqlite:///" + _STORE.absolute().as_posix().replace(
        "%", "%25"
    ).replace("?", quote("?"))


@contextlib.contextmanager
def _client(create: bool = True) -> Iterator[MlflowClient]:
    """SQLite takes one writer, and MLflow's set-up of a new store none beside it, so local users take turns."""
    uri, lock = tracking_uri(), contextlib.nullcontext()
    if not os.environ.get("MLFLOW_TRACKING_URI"):
        if not create and not _STORE.is_file():
            raise InputError(
                f"{_STORE.absolute()} does not exist. Run this where the fits ran, or set MLFLOW_TRACKING_URI."
            )
        RUNS.mkdir(exist_ok=True)
    if uri.startswith("sqlite:///"):
        path = Path(uri.removeprefix("sqlite:///")) if os.environ.get("MLFLOW_TRACKING_URI") else _STORE
        # MLflow would retry a store that cannot be opened for minutes.
        with path.open("ab+") as stream:
            stream.seek(0)
            if stream.read(6) not in (b"", b"SQLite"):
                raise OSError(f"{path} is not a SQLite database")
        lock = FileLock(f"{path}.lock", timeout=600)
    with lock:
        yield MlflowClient(uri, os.environ.get("MLFLOW_REGISTRY_URI") or uri)


def _experiment(client: MlflowClient, name: str) -> str:
    if found := client.get_experiment_by_name(name):
        return found.experiment_id
    served = tracking_uri().startswith(("http", "databricks"))
    try:
        return client.create_experiment(name, None if served else (RUNS / "mlartifacts").absolute().as_uri())
    except MlflowException:
        if found := client.get_experiment_by_name(name):  # another process was quicker
            return found.experiment_id
        raise


def _key(name: str) -> str:
    return re.sub(r"\.{2,}", ".", re.sub(r"[^A-Za-z0-9_.-]+", "_", name)).strip(".")[:240]


def _flat(nested: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in nested.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield _key(f"{prefix}{key}"), str(value)[:500]


def _metrics(data: Mapping[str, Any]) -> list[Metric]:
    values = {
        "evaluations": data["cost"]["evaluations"],
        "seconds": data["cost"]["seconds"],
        "converged": data["converged"],
    }
    for name, entry in (data["parameters"] | data["tolerances"]).items():
        values |= {name: entry["value"], f"{name}_low": entry["low"], f"{name}_high": entry["high"]}
    for row in data["lines"]:
        label = row["name"] + f".{row['mode']}" * (row["mode"] != "single")
        values |= {f"{label}.{key}": value for key, value in row.items() if key not in ("name", "mode")}
    now, history = int(time.time() * 1e3), [cost for stage in data["history"] for cost in stage]
    metrics = [Metric(key, float(value), now, 0) for key, value in {_key(k): v for k, v in values.items()}.items()]
    return metrics + [Metric("chi_square", cost, now, step) for step, cost in enumerate(history)]


def _write_model(folder: Path, data: Mapping[str, Any]) -> None:
    """An MLflow pyfunc model whose whole content is result.json; `_load_pyfunc` below is its loader."""
    flavor = {
        "loader_module": __name__,
        "data": RESULT_FILE,
        "env": {"virtualenv": "python_env.yaml", "conda": "conda.yaml"},
    }
    python = data["versions"]["python"]
    described = {
        "artifact_path": _MODEL,
        "run_id": data["mlflow_run_id"],
        "flavors": {"python_function": flavor | {"python_version": python}},
    }
    pins = [f"{name}=={data['versions'][name]}" for name in ("mlflow", "numpy", "scipy", "scikit-rf")]
    write_atomically(folder / "MLmodel", yaml.safe_dump(described | {"metadata": {"gmsfit": data["gmsfit"]}}))
    write_atomically(
        folder / "requirements.txt", "\n".join([f"# Also needs gmsfit {data['gmsfit']} or later.", *pins, ""])
    )
    write_atomically(
        folder / "python_env.yaml",
        yaml.safe_dump({"python": python, "build_dependencies": ["pip"], "dependencies": ["-r requirements.txt"]}),
    )
    write_atomically(
        folder / "conda.yaml",
        yaml.safe_dump({"name": "gmsfit", "dependencies": [f"python={python}", "pip", {"pip": pins}]}),
    )
    write_atomically(folder / RESULT_FILE, json_text(data))


def _log(
    client: MlflowClient,
    folder: Path,
    names: Sequence[str],
    data: dict[str, Any],
    experiment: str,
    tags: Mapping[str, str],
) -> None:
    tags = {"gmsfit.id": data["id"], "board": data["board"]["name"], "lot": data["board"]["lot"], **tags}
    tags |= {"warnings": " ".join(dict.fromkeys(warning["code"] for warning in data["warnings"]))}
    tags |= {_key(f"status.{name}"): entry["status"] for name, entry in data["parameters"].items()}
    tags |= dict(_flat({"sha256": data["inputs"], "version": data["versions"]}))
    name = f"{data['board']['name']} {data['scenario']} {data['models']['roughness']} {data['cost']['optimizer']}"
    run_id = data["mlflow_run_id"] = client.create_run(
        _experiment(client, experiment), tags=tags, run_name=name
    ).info.run_id
    chosen = {"scenario": data["scenario"], "optimizer": data["cost"]["optimizer"], **data["models"]}
    parameters = [Param(*pair) for pair in (dict(_flat(data["config"])) | chosen).items()]
    client.log_batch(run_id, _metrics(data), parameters)
    with tempfile.TemporaryDirectory() as scratch:
        for file_name in names:
            content = json_text(data) if file_name == RESULT_FILE else (folder / file_name).read_bytes()
            write_atomically(Path(scratch, file_name), content)
        _write_model(Path(scratch, _MODEL), data)
        client.log_artifacts(run_id, scratch)
    client.set_terminated(run_id)


def _failure(error: Exception) -> str:
    return " ".join(re.sub(r"//[^/@\s]+@", "//", str(error)).split())[:300]


def track(folder: Path, names: Sequence[str], data: dict[str, Any], experiment: str, tags: Mapping[str, str]) -> None:
    """Log a stored run, and put its id, or a warning, into `data` and result.json."""
    try:
        with _client() as client:
            _log(client, folder, names, data, experiment, tags)
    except Exception as error:  # whatever went wrong there, the result is already on disk
        notices = Notices()
        notices.add(
            "tracking_failed", f"MLflow did not record this run ({_failure(error)}). The result is whole in {folder}."
        )
        data["mlflow_run_id"] = None
        data["warnings"].append(notices[0]._asdict())
    write_atomically(folder / RESULT_FILE, json_text(data))


def open_parent(experiment: str, name: str, key: str | None = None) -> str | None:
    """A run to hold a sweep's or a campaign's. With a `key`, it is the one opened before, if there was one."""
    with contextlib.suppress(Exception), _client() as client:  # each child will warn for itself
        number = _experiment(client, experiment)
        if key and (found := client.search_runs([number], f"tags.gmsfit_parent = '{key}'")):
            return found[0].info.run_id
        return client.create_run(number, run_name=name, tags={"gmsfit_parent": key or "sweep"}).info.run_id
    return None


def finished_children(parent: str) -> dict[str, str]:
    """Run ids by fingerprint. Children that a kill left running are closed as killed."""
    found = {}
    with contextlib.suppress(Exception), _client() as client:
        number, page = client.get_run(parent).info.experiment_id, None
        while True:
            runs = client.search_runs([number], f"tags.mlflow.parentRunId = '{parent}'", page_token=page)
            for run in runs:
                if run.info.status == "FINISHED":
                    found[run.data.tags.get("fingerprint", "")] = run.info.run_id
                elif run.info.status == "RUNNING":
                    client.set_terminated(run.info.run_id, "KILLED")
                    client.delete_run(run.info.run_id)
            if not (page := runs.token):
                break
    return found


def close_parent(parent: str, failed: bool) -> None:
    with contextlib.suppress(Exception), _client() as client:
        client.set_terminated(parent, "FAILED" if failed else "FINISHED")


@contextlib.contextmanager
def _registry(subject: str, create: bool) -> Iterator[MlflowClient]:
    try:
        with _client(create) as client:
            yield client
    except (MlflowException, OSError) as error:
        raise InputError(
            f"{subject}: MLflow answers: {_failure(error)}. Check the name, and MLFLOW_TRACKING_URI."
        ) from None


def register(folder: Path | None, data: dict[str, Any], name: str, alias: str | None) -> str:
    """Add a version of the material `name`, and return its number. A run that this store lacks is logged first."""
    with _registry(f"registering '{name}'", True) as client:
        try:
            run = client.get_run(data["mlflow_run_id"] or "none")
        except MlflowException:
            names = (
                [
                    path.name
                    for path in folder.iterdir()
                    if path.is_file() and path.suffix in (".png", ".csv", ".html", ".yaml")
                ]
                if folder
                else []
            )
            _log(client, folder or Path(), [*names, RESULT_FILE], data, data["config"]["tracking"]["experiment"], {})
            run = client.get_run(data["mlflow_run_id"])
        try:
            client.get_registered_model(name)
        except MlflowException:
            client.create_registered_model(name)
        tags = {_key(key): f"{entry['value']:.6g} ({entry['status']})" for key, entry in data["parameters"].items()}
        version = client.create_model_version(name, f"{run.info.artifact_uri}/{_MODEL}", run.info.run_id, tags).version
        if alias:
            client.set_registered_model_alias(name, alias, version)
        return str(version)


def registered_result(uri: str) -> str:
    """The text of result.json for `models:/NAME@ALIAS` or `models:/NAME/VERSION`. No code in the model is loaded."""
    match = re.fullmatch(r"models:/(.+)(?:@([\w-]+)|/(\d+))", uri)
    if not match:
        raise InputError(f"{uri} names no version. Write models:/NAME@ALIAS or models:/NAME/VERSION.")
    name, alias, number = match.groups()
    with _registry(uri, False) as client, tempfile.TemporaryDirectory() as scratch:
        version = client.get_model_version_by_alias(name, alias) if alias else client.get_model_version(name, number)
        return Path(client.download_artifacts(version.run_id or "", f"{_MODEL}/{RESULT_FILE}", scratch)).read_text(
            encoding="utf-8"
        )


def serve_ui(port: int) -> int:
    if tracking_uri().startswith("http"):
        raise InputError("MLFLOW_TRACKING_URI names a server, which has its own pages. Open that address, or unset it.")
    with _registry("gmsfit ui", True):
        command = [sys.executable, "-m", "mlflow", "server", "--backend-store-uri", tracking_uri(), "--workers", "1"]
    command += [
        "--host",
        "127.0.0.1",
        "--port",
        str(port),
        "--default-artifact-root",
        (RUNS / "mlartifacts").absolute().as_uri(),
        "--no-serve-artifacts",
    ]
    print(f"MLflow will be at http://127.0.0.1:{port} in a few seconds. Ctrl-C stops it.", flush=True)
    if os.name == "posix":
        os.execv(sys.executable, command)  # so that a signal to us reaches the server
    return subprocess.call(command)


class _Pyfunc:
    def __init__(self, path: str) -> None:
        self.model = load_result(path).model

    def predict(self, model_input: Any, params: Any = None) -> Any:
        """For each `frequency_hz`: Dk, Df and the loss factor, and the loss and delay of `line`, by default the first."""
        import pandas

        from ..models.causal import loss_part
        from ..models.dielectrics import loss_tangent
        from .gms.channel import delay_ps_per_in, loss_db_per_in

        table = pandas.DataFrame(model_input)
        frequency = np.asarray(table["frequency_hz"] if "frequency_hz" in table else table.iloc[:, 0], float)
        names = np.asarray(table["line"]) if "line" in table else np.full(len(frequency), next(iter(self.model.lines)))
        gamma, estimate = np.zeros(len(frequency), complex), self.model.estimate
        for name in set(names):
            gamma[names == name] = self.model.gamma(frequency[names == name], name)[0]
        permittivity = estimate.permittivity(frequency)
        excess = estimate.materials.roughness(estimate.values, frequency, estimate.values["conductivity"])[0]
        columns = {
            "frequency_hz": frequency,
            "dk": permittivity.real,
            "df": loss_tangent(permittivity),
            "loss_factor": 1 + loss_part(excess),
        }
        return pandas.DataFrame(
            columns | {"loss_db_per_in": loss_db_per_in(gamma), "delay_ps_per_in": delay_ps_per_in(frequency, gamma)}
        )


def _load_pyfunc(path: str) -> _Pyfunc:
    """MLflow calls this by name, so stored models depend on it staying here."""
    return _Pyfunc(path)
