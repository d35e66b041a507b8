"""`pytest --quick` leaves out each test at the moment when it starts something slow, so no list can go stale.

Slow things are a fit, JAX's compiler, the field solver, pictures, MLflow and other processes. Anything else takes
`@pytest.mark.slow`.
"""

import sys

import pytest

_SLOW_LIBRARIES = {"mlflow", "ray", "playwright", "pyedb", "ansys", "pychopmarg", "nbclient"}
_NEW_PROCESS = {"subprocess.Popen", "os.fork", "os.posix_spawn"}


class QuickRun:
    """A pytest plugin."""

    def __init__(self):
        import jax.monitoring
        from gmsfit.identify.base import cache
        from gmsfit.identify.jobs import identification
        from gmsfit.models.fields import solver
        from PIL import Image

        self.testing = False
        sys.addaudithook(self.on_audit)
        jax.monitoring.register_scalar_listener(self.on_jax)
        self.watch(identification, "choose", "fits")
        self.watch(cache, "remembered", "solves fields", when=lambda kind, *_: kind == "sections")
        self.watch(solver, "solve", "solves fields")
        self.watch(Image, "new", "draws a picture")
        self.watch(Image, "frombuffer", "draws a picture")

    def watch(self, owner, name, reason, when=lambda *_: True):
        function = getattr(owner, name)

        def watched(*arguments, **options):
            if when(*arguments):
                self.leave_out(reason)
            return function(*arguments, **options)

        setattr(owner, name, watched)

    def leave_out(self, reason):
        if self.testing:
            pytest.skip(f"--quick: it {reason}")

    def on_audit(self, event, arguments):
        if event in _NEW_PROCESS:
            self.leave_out("starts a process")
        elif event == "sqlite3.connect" and "mlflow" in sys.modules:
            self.leave_out("opens an MLflow store")
        elif event == "import" and arguments[0] in _SLOW_LIBRARIES:
            self.leave_out(f"loads {arguments[0]}")

    def on_jax(self, event, *_, **__):
        if event.startswith("/jax/core/compile/"):
            self.leave_out("compiles")

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_setup(self, item):
        self.testing = True
        if item.get_closest_marker("slow"):
            self.leave_out("is marked slow")
        if "browser" in item.fixturenames:
            self.leave_out("starts a browser")
        return (yield)

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_teardown(self):
        self.testing = False
