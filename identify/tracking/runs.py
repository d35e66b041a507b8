"""Logging a fit, and the parent runs of sweeps and campaigns."""

import contextlib
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..base.confinement import confined
from ..base.errors import InputError, Notices
from ..base.output import Files, json_text, write_atomically
from ..record import RESULT_FILE, Record
from . import entries
from .library import LoggedModelOutput, Metric, MlflowClient, MlflowException, Param
from .model_files import MODEL, model_files
from .store import ARTIFACTS, check_location, connected, failure_text, is_served, without_passwords

# Without it, MLflow's pages may take the experiment for one of language models, and show traces in place of runs.
_KIND = {"mlflow.experimentKind": "custom_model_development"}
# Under the name of the run's own folder, MLflow would seek that folder's files in its default store.
_LOGGED_MODEL = "material"


def _experiment(client: MlflowClient, name: str) -> str:
    found = client.get_experiment_by_name(name)
    if found is None:
        try:
            location = None if is_served(client.tracking_uri) else confined(ARTIFACTS).absolute().as_uri()
            return client.create_experiment(name, location, _KIND)
        except MlflowException:
            found = client.get_experiment_by_name(name)  # another process may have been quicker
            if found is None:
                raise
    if found.lifecycle_stage == "deleted":
        raise InputError(
            f"the MLflow experiment '{name}' was deleted. Use another with tracking.experiment=NAME, or bring it back: "
            f"set MLFLOW_TRACKING_URI to {without_passwords(client.tracking_uri)} and run "
            f"`mlflow experiments restore -x {found.experiment_id}`."
        )
    check_location(found.artifact_location)
    return found.experiment_id


def _run_name(record: Record, folder: Path, tags: Mapping[str, str]) -> str:
    if "mlflow.runName" in tags:
        return tags["mlflow.runName"]
    if "mlflow.parentRunId" in tags:
        return f"{record.board.name} {folder.name}"  # what sets it apart from the other children
    return f"{record.board.name} {record.scenario} {record.models.roughness} {record.cost.optimizer}"


def _log_numbers(client: MlflowClient, run_id: str, record: Record) -> None:
    now = int(time.time() * 1e3)
    metrics = [Metric(key, value, now, 0) for key, value in entries.metrics(record).items()]
    metrics += [Metric("chi_square", cost, now, step) for step, cost in enumerate(entries.chi_square(record))]
    client.log_batch(run_id, metrics, [Param(*pair) for pair in entries.parameters(record).items()])


def _log_files(client: MlflowClient, experiment_id: str, run_id: str, record: Record, files: Files) -> None:
    """The model goes among the run's files, where the registry reads it, and among MLflow 3's logged models."""
    text = json_text(record.to_dict())
    model_id = None
    with contextlib.suppress(MlflowException):  # an MLflow 2 server has no logged models
        tags = {"board": record.board.name}
        model_id = client.create_logged_model(experiment_id, _LOGGED_MODEL, run_id, tags).model_id
    model = {f"{MODEL}/{name}": content for name, content in model_files(record, text, model_id).items()}
    with tempfile.TemporaryDirectory() as scratch:
        for name, content in (files | {RESULT_FILE: text} | model).items():
            write_atomically(Path(scratch, name), content)
        client.log_artifacts(run_id, scratch)
        if model_id:
            client.log_model_artifacts(model_id, str(Path(scratch, MODEL)))
            client.log_outputs(run_id, [LoggedModelOutput(model_id, step=0)])
            client.finalize_logged_model(model_id, "READY")


def log_run(
    client: MlflowClient, folder: Path, names: Sequence[str], record: Record, experiment: str, tags: Mapping[str, str]
) -> Record:
    """Log a result with the files `names` of its folder. Returns the record with its run's id."""
    files: Files = {name: (folder / name).read_bytes() for name in names if name != RESULT_FILE}
    experiment_id = _experiment(client, experiment)
    run = client.create_run(
        experiment_id, tags={**entries.tags(record), **tags}, run_name=_run_name(record, folder, tags)
    )
    run_id = run.info.run_id
    record = record.with_fields(mlflow_run_id=run_id)
    status = "FAILED"
    try:
        _log_numbers(client, run_id, record)
        _log_files(client, experiment_id, run_id, record, files)
        status = "FINISHED"
    finally:
        client.set_terminated(run_id, status)
    return record


def track(folder: Path, names: Sequence[str], record: Record, experiment: str, tags: Mapping[str, str]) -> Record:
    """Log a stored run. The record that is returned, and result.json, gain its id or a warning."""
    try:
        with connected() as client:
            record = log_run(client, folder, names, record, experiment, tags)
    except Exception as error:  # whatever went wrong there, the result is already on disk
        message = f"MLflow did not record this run: {failure_text(error)}. The result is whole in {folder}."
        Notices().add("tracking_failed", message)
        record = record.with_fields(mlflow_run_id=None).with_warning("tracking_failed", message)
    write_atomically(folder / RESULT_FILE, json_text(record.to_dict()))
    return record


def open_parent(experiment: str, name: str, key: str | None = None) -> str | None:
    """A run to hold a sweep's or a campaign's. With a `key`, it is the one opened before, if there was one."""
    with contextlib.suppress(Exception), connected() as client:  # each child will warn for itself
        number = _experiment(client, experiment)
        if key and (found := client.search_runs([number], f"tags.gmsfit_parent = '{key}'")):
            return found[0].info.run_id
        return client.create_run(number, run_name=name, tags={"gmsfit_parent": key or "sweep"}).info.run_id
    return None


def finished_children(parent: str) -> dict[str, str]:
    """Run ids by fingerprint. Children that a kill left running are closed as killed."""
    found = {}
    with contextlib.suppress(Exception), connected() as client:
        number = client.get_run(parent).info.experiment_id
        page = None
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
    with contextlib.suppress(Exception), connected() as client:
        client.set_terminated(parent, "FAILED" if failed else "FINISHED")
