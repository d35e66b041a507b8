"""Materials in the MLflow model registry."""

import contextlib
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

from ..base.confinement import confined
from ..base.errors import InputError
from ..prediction.model import MaterialModel
from ..record import RESULT_FILE, Record
from .entries import keyed, weak_parameters
from .library import MlflowClient, MlflowException, ModelVersion
from .model_files import MODEL
from .runs import log_run
from .store import ARTIFACTS, check_location, is_served, registry_uri, required, tracking_uri

_LOGGED_SUFFIXES = (".png", ".svg", ".csv", ".html", ".yaml")
_LONGEST_DESCRIPTION = 4900  # MLflow's databases hold 5000


def _home() -> str:
    """The store for the runs of registered models: the registry's own, so that all who reach it can read them.

    A server takes no version whose files lie in a run that it does not know. Databricks copies the files itself.
    """
    return tracking_uri() if registry_uri().startswith("databricks") else registry_uri()


def _logged_run_id(client: MlflowClient, folder: Path | None, record: Record, experiment: str) -> str:
    """The run that holds this result. One that this store lacks, or has deleted, is logged now."""
    with contextlib.suppress(MlflowException):
        known = client.get_run(record.mlflow_run_id or "none")
        if known.info.lifecycle_stage == "active" and known.data.tags.get("gmsfit.id") == record.id:
            return known.info.run_id
    names = []
    if folder:
        names = [path.name for path in folder.iterdir() if path.is_file() and path.suffix in _LOGGED_SUFFIXES]
    return log_run(client, folder or Path(), names, record, experiment, {}).mlflow_run_id or ""


def _version_tags(record: Record) -> dict[str, str]:
    tags = keyed({key: f"{entry.value:.6g} ({entry.status})" for key, entry in record.parameters.items()})
    return tags | {"weak": " ".join(weak_parameters(record)), "warnings": " ".join(record.warning_codes)}


@contextlib.contextmanager
def _registered_model(client: MlflowClient, name: str) -> Iterator[None]:
    """Made if it is new, and removed again if it then gets no version."""
    try:
        client.create_registered_model(name)
    except MlflowException:
        client.get_registered_model(name)  # it is no fault if it exists
        is_new = False
    else:
        is_new = True
    try:
        yield
    except BaseException:
        with contextlib.suppress(MlflowException):
            if is_new and not client.get_registered_model(name).latest_versions:
                client.delete_registered_model(name)
        raise


def _range_of(record: Record) -> dict[str, str]:
    validity = MaterialModel.of_record(record).validity
    return validity.described() if validity else {}


def register(folder: Path | None, record: Record, name: str, alias: str | None, experiment: str) -> str:
    """Add a version of the material `name`, and return its number."""
    measured = _range_of(record)
    rows = [f"{record.board.name}: {record.scenario}, {record.models.dielectric}, roughness {record.models.roughness}."]
    rows.append("Its range, outside which a prediction is extrapolated:")
    rows.append("\n".join(f"- {subject}: {text}" for subject, text in measured.items()))
    rows += [f"warning[{warning.code}]: {warning.message}" for warning in record.warnings]
    description = "\n\n".join(rows)[:_LONGEST_DESCRIPTION]
    with required(f"registering '{name}'", True, _home()) as client:
        run = client.get_run(_logged_run_id(client, folder, record, experiment)).info
        source, tags = f"{run.artifact_uri}/{MODEL}", _version_tags(record)
        tags |= {f"range_{subject}": text[:_LONGEST_DESCRIPTION] for subject, text in measured.items()}
        with _registered_model(client, name):
            version = client.create_model_version(name, source, run.run_id, tags, description=description)
        if alias:
            client.set_registered_model_alias(name, alias, version.version)
        return str(version.version)


def _version(client: MlflowClient, name: str, separator: str, which: str) -> ModelVersion:
    if which.lower() == "latest":
        versions = client.get_registered_model(name).latest_versions
        if not versions:
            raise InputError(f"the material '{name}' has no version left. Add one with `gmsfit register`.")
        return max(versions, key=lambda version: int(version.version))
    if separator == "@":
        return client.get_model_version_by_alias(name, which)
    return client.get_model_version(name, which)


def registered_versions() -> dict[str, list[str]]:
    """Every version by its address, each material's newest first, with its aliases."""
    found = {}
    with required("the registry", False, _home()) as client:
        aliases = {model.name: model.aliases for model in client.search_registered_models(max_results=1000)}
        for one in sorted(client.search_model_versions(), key=lambda one: (one.name, -int(one.version))):
            own = [alias for alias, number in aliases.get(one.name, {}).items() if str(number) == str(one.version)]
            found[f"models:/{one.name}/{one.version}"] = own
    return found


def _file_text(client: MlflowClient, run_id: str, name: str) -> str:
    path = confined(ARTIFACTS / run_id / "artifacts" / name)  # true even if runs/ has been moved
    with tempfile.TemporaryDirectory() as scratch:
        if is_served(client.tracking_uri) or not path.is_file():
            check_location(f"{client.get_run(run_id).info.artifact_uri}/{name}")
            path = Path(client.download_artifacts(run_id, name, scratch))
        return path.read_text(encoding="utf-8")


def registered_text(uri: str, name: str = f"{MODEL}/{RESULT_FILE}") -> str:
    """A file of a registered version's run; by default its result.json. No code in the model is loaded."""
    match = re.fullmatch(r"models:/(.+)(?:(@)([\w-]+)|(/)(\d+|latest))", uri, re.IGNORECASE)
    if not match:
        raise InputError(f"{uri} names no version. Write models:/NAME@ALIAS, models:/NAME/3 or models:/NAME/latest.")
    with required(uri, False, _home()) as client:
        run_id = _version(client, *filter(None, match.groups())).run_id or ""
        try:
            return _file_text(client, run_id, name)
        except MlflowException:
            if _home() == tracking_uri():
                raise
    with required(uri, False) as client:  # earlier releases left the run in the tracking store
        return _file_text(client, run_id, name)
