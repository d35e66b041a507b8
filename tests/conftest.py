import os
import shutil
import tempfile
from pathlib import Path

import pytest

# One cache for the whole run and all its workers, apart from the user's.
os.environ.setdefault("GMSFIT_CACHE", str(Path(__file__).parents[1] / ".pytest_cache" / "gmsfit"))
os.environ.update(GMSFIT_DEBUG="1", MLFLOW_DISABLE_TELEMETRY="true", DO_NOT_TRACK="true")
os.environ.pop("MLFLOW_TRACKING_URI", None)
# As the command tunes its own process. The workers already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from gmsfit.identify.base.processes import tune_this_process  # noqa: E402
from gmsfit.identify.commands.main import main  # noqa: E402
from quick import QuickRun  # noqa: E402
from support import THREE_WIDTHS, Outcome, fitted, released_copy, simulated  # noqa: E402

tune_this_process()


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="only the tests that need no fit, solver or server")


def pytest_configure(config):
    if config.getoption("quick"):
        config.pluginmanager.register(QuickRun())


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def gmsfit_cli(capsys):
    """The command, in this process."""

    def call(*arguments):
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return call


@pytest.fixture
def released(tmp_path):
    """The current folder, holding a copy of what the first release wrote."""
    return released_copy(tmp_path)


@pytest.fixture(scope="module")
def browser():
    """Chromium, with its own calls to the network switched off."""
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs chromium on PATH")
    playwright = pytest.importorskip("playwright.sync_api")
    switches = ["background-networking", "component-update", "sync", "quic"]
    arguments = [*(f"--disable-{name}" for name in switches), "--no-first-run"]
    with playwright.sync_playwright() as driver, driver.chromium.launch(executable_path=chromium, args=arguments) as it:
        yield it


@pytest.fixture(scope="session")
def three_width_board():
    with tempfile.TemporaryDirectory() as folder:
        yield simulated(Path(folder), THREE_WIDTHS)


@pytest.fixture(scope="session")
def three_width_run(three_width_board):
    with tempfile.TemporaryDirectory() as folder:
        yield fitted(three_width_board).save(folder, report=False)
