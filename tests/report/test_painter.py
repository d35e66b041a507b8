"""Pictures from the second process. Each test runs a program of its own, in which Matplotlib is not loaded."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gmsfit.identify.report.figures.pictures import picture
from gmsfit.identify.report.figures.plots import BLACK, Curve, Panel, Plot

PROGRAM = """
import pathlib, pickle, sys
from gmsfit.identify.report.figures import painter
painter.PAINTER.start()
%s
for name, content in painter.begin_pictures(pickle.load(sys.stdin.buffer), "png")().items():
    pathlib.Path(name).write_bytes(content)
print("matplotlib" in sys.modules)
"""
X = np.geomspace(1, 100, 20_000)  # more than a pipe holds
PLOTS = {"loss": Plot([Panel("Loss", [Curve(X, X**0.5, BLACK, legend="é")], log_x=True)], 1)}


@pytest.mark.parametrize(("meanwhile", "drawn_here"), [("", False), ("painter.PAINTER.process.kill()", True)])
def test_the_picture_is_the_same_whichever_process_draws_it(meanwhile, drawn_here):
    words = [sys.executable, "-c", PROGRAM % meanwhile]
    done = subprocess.run(words, input=pickle.dumps(PLOTS), capture_output=True, check=True)
    assert (done.stdout.decode().strip(), done.stderr) == (str(drawn_here), b"")
    assert Path("loss.png").read_bytes() == picture(PLOTS["loss"])
