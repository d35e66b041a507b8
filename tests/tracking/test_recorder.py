"""Tracking through the second process. Each test runs a program of its own, in which MLflow is not loaded."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import gmsfit
from gmsfit.identify.tracking import store
from support import RELEASED

PROGRAM = """
import pathlib, sys, gmsfit
from gmsfit.identify.tracking import recorder
recorder.RECORDER.start()
%s
record = recorder.track(pathlib.Path("run"), ["gamma.csv"], gmsfit.load_result("run").record, "é", {"a": "b"})
print(record.mlflow_run_id, "mlflow" in sys.modules)
"""


def tracked(meanwhile=""):
    shutil.copytree(RELEASED / "runs/no-section", "run")
    done = subprocess.run([sys.executable, "-c", PROGRAM % meanwhile], capture_output=True, text=True, check=True)
    return *done.stdout.split(), done.stderr


def test_run_is_logged_without_loading_mlflow_here():
    run_id, loaded, said = tracked()
    assert (loaded, said) == ("False", "") and gmsfit.load_result("run").data["mlflow_run_id"] == run_id
    run = store.MlflowClient(store.tracking_uri()).get_run(run_id)
    assert run.info.status == "FINISHED" and run.data.tags["a"] == "b"


def test_its_warning_reaches_the_user():
    Path("runs").mkdir()
    Path("runs/mlflow.db").write_text("not a database")
    run_id, _, said = tracked()
    assert run_id == "None" and said.count("warning[tracking_failed]") == 1


def test_run_is_logged_even_if_that_process_dies():
    run_id, loaded, _ = tracked("recorder.RECORDER.process.kill()")
    assert loaded == "True" and gmsfit.load_result("run").data["mlflow_run_id"] == run_id


def test_a_program_that_tracks_nothing_keeps_its_environment():
    program = "import os, gmsfit; before = dict(os.environ); gmsfit.fit; print(dict(os.environ) == before)"
    environment = {name: value for name, value in os.environ.items() if not name.startswith("MLFLOW")}
    assert subprocess.check_output([sys.executable, "-c", program], env=environment, text=True) == "True\n"
