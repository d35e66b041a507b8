"""gmsfit beside its peers on the same work, as ratios from one run: python benchmarks/speed.py [ROW ...]

It needs the shared boards in ../shared. Each time is the best of a few.
"""

import compileall
import contextlib
import itertools
import logging
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import gmsfit
import numpy as np
import peer_script
import scipy.sparse
import scipy.sparse.linalg
import yaml
from gmsfit.identify.assumptions.settings import Settings, validated
from gmsfit.identify.base.errors import Notices
from gmsfit.identify.commands.config import composed
from gmsfit.identify.commands.main import main as gmsfit_main
from gmsfit.identify.fitting import residuals
from gmsfit.identify.fitting.problem import build_problem
from gmsfit.identify.fitting.search import Search, run_scenario
from gmsfit.models.constants import COPPER, MU0
from gmsfit.models.copper import conductors
from gmsfit.models.fields.eddy import EddyCurrents
from gmsfit.models.fields.elements import Quadrature
from gmsfit.models.fields.geometry import Geometry
from gmsfit.models.fields.mesh import Mesh
from gmsfit.models.fields.solver import solve
from scipy.optimize import differential_evolution, least_squares
from threadpoolctl import threadpool_limits

ROOT, FIRST_RELEASE = Path(__file__).resolve().parents[1], "3e3eb58"
BOARDS = ROOT.parent / "shared" / "boards"
MICROSTRIP, THREE_WIDTHS = BOARDS / "measured" / "fr4-microstrip", BOARDS / "simulated" / "three-widths"
QUIET = ("tracking=none", "report=none")
_FOLDERS = (f"out=out{number}" for number in itertools.count())


def timed(work: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    results = []
    for _ in range(repeats):
        start, value = time.perf_counter(), work()
        results.append((time.perf_counter() - start, value))
    return min(results, key=lambda result: result[0])


def in_turns(ours: Callable[[], Any], theirs: Callable[[], Any], repeats: int) -> np.ndarray:
    """Both best times, taken alternately so that a busy spell on the machine falls on both."""
    return np.min([(timed(ours, 1)[0], timed(theirs, 1)[0]) for _ in range(repeats)], axis=0)


def process(*arguments: Any) -> float:
    """Run Python, and return its peak memory in GB."""
    child = subprocess.Popen(
        [sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0, arguments
    return usage.ru_maxrss / 1e6


def command(*arguments: Any) -> float:
    return process("-m", "gmsfit", *arguments, next(_FOLDERS))


def report(work: str, ours: float, theirs: float, target: str = "") -> None:
    print(f"{work:<66}{ours:7.3f} s {theirs:7.3f} s {ours / theirs:8.3g} {theirs / ours:8.3g}  {target}", flush=True)


def extraction() -> None:
    lines = peer_script.networks(str(MICROSTRIP))
    board = {
        "lines": [
            {"name": "a", "files": [{"network": one, "length": f"{mm} mm"} for one, mm in zip(lines, (100, 200))]}
        ]
    }
    (ours, found), (theirs, gamma) = (
        timed(lambda: gmsfit.extract(board), 9),
        timed(lambda: peer_script.multiline(lines), 2),
    )
    assert np.median(abs(found.channels[0].gamma / gamma - 1)) < 1e-4
    report("Extraction with all checks : TUGMultilineTRL", ours, theirs, "100 times faster")


def _search(*overrides: str) -> tuple[float, Search]:
    settings = validated(Settings, composed(["scenario=s4", "roughness=huray", "starts=8", *overrides]))
    measured = gmsfit.extract(THREE_WIDTHS)
    problem = build_problem(measured.board, measured.channels, settings, settings.scenario, Notices())
    return timed(lambda: run_scenario(problem), 6)


def _in_numpy(search: Search) -> Callable[[np.ndarray], np.ndarray]:
    """The residuals of the best fit's objective, as a function of its free coordinates."""
    problem, objective = search.problem, search.candidates[0].stages[0].objective
    data, structure = objective.data, problem.structure
    channels = [one._replace(weight=weight) for one, weight in zip(problem.channel_data, data.weight)]

    def of_free(z: np.ndarray) -> np.ndarray:
        x = problem.prior_mean.copy()
        x[objective.free] = z
        rows = []
        for one in channels:
            inputs = residuals.channel_inputs(structure, x, data, one)
            found = residuals.modelled(structure, problem.layouts[0], inputs, data.curves, one)
            rows.append(residuals.channel_residuals(structure, one, *found))
        whitened = residuals.whitened(np.concatenate(rows), data.whitening)
        of_points = residuals.point_residuals(structure, inputs, *data.points()) if data.points()[1].size else []
        return np.concatenate([whitened, of_points, residuals.prior_residuals(x, data)])

    return of_free


def optimizer() -> None:
    for assume in ("factory", "ideal"):
        ours, search = _search(f"assume={assume}")
        problem, best, function = search.problem, search.candidates[0].stages[0], _in_numpy(search)
        free = best.objective.free
        bounds = (problem.lower[free], problem.upper[free])
        along_sr = free == problem.index["sr_um"]
        starts = [problem.prior_mean[free] + shift * along_sr for shift in np.linspace(-1.2, 1.2, 8)]
        began = time.perf_counter()
        cost = min(2 * least_squares(function, start, bounds=bounds).cost for start in starts)
        theirs = time.perf_counter() - began
        assert abs(cost - best.solution.cost) < 0.01
        report(f"s4, {assume}, 8 starts : least_squares, finite differences", ours, theirs, "8 times faster")
    # Only the ideal board's four parameters: the factory's dozens would take it far longer.
    theirs, found = timed(
        lambda: differential_evolution(lambda z: np.sum(function(z) ** 2), np.transpose(bounds), seed=0), 1
    )
    assert abs(found.fun - best.solution.cost) < 1
    report("s4, ideal, 8 starts : differential_evolution", ours, theirs, "50 times faster")


def _direct_solves(mesh: Mesh, frequency: np.ndarray) -> np.ndarray:
    """R of one trace, by a sparse LU at each frequency."""
    eddy = EddyCurrents(mesh, *mesh.symmetries())
    stiffness, mass, averages, conductances = eddy.matrices(Quadrature(mesh.vertices(mesh.geometry)))
    places = (np.repeat(mesh.elements, 9, axis=1).ravel(), np.tile(mesh.elements, 9).ravel())
    inner = np.setdiff1d(np.arange(mesh.size), mesh.far_nodes)
    stiffness, mass = (scipy.sparse.csc_array((one.ravel(), places))[inner][:, inner] for one in (stiffness, mass))
    resistance = []
    for scale in 2j * np.pi * frequency * MU0 * COPPER:
        factors = scipy.sparse.linalg.splu(
            stiffness + scale * mass, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}
        )
        loads = averages[inner] * conductances
        admittance = COPPER * (np.diag(conductances) - scale * loads.T @ factors.solve(loads + 0j))
        resistance.append(eddy.share * (eddy.loops.T @ np.linalg.solve(admittance, eddy.loops)).real.item())
    return np.array(resistance)


def section() -> None:
    geometry, frequency = Geometry("stripline", (75e-6,), 17e-6, 120e-6, 130e-6), np.geomspace(1e4, 1.5e11, 25)
    ours, solution = timed(lambda: solve(geometry))
    for mirrored, name, target in ((False, "whole", "8 times faster"), (True, "half", "")):
        with threadpool_limits(1):
            theirs, resistance = timed(lambda half=mirrored: _direct_solves(Mesh(geometry, half), frequency), 2)
        np.testing.assert_allclose(conductors.eddy(solution, frequency, COPPER)[0, :, 0, 0].real, resistance, rtol=1e-3)
        report(f"A section with its slopes : 25 direct solves, {name} mesh", ours, theirs, target)


def whole_process() -> None:
    def cold() -> float:
        shutil.rmtree(os.environ["GMSFIT_CACHE"], ignore_errors=True)
        return command("fit", MICROSTRIP, *QUIET)

    first, script = in_turns(cold, lambda: process(peer_script.__file__, MICROSTRIP), 4)
    report("fit, s1, empty cache : the scikit-rf script", first, script, "at most 0.7")
    imports = "import numpy, scipy.linalg, jax, jax.numpy, skrf, pydantic, yaml"
    warm, importing = in_turns(lambda: command("fit", MICROSTRIP, *QUIET), lambda: process("-c", imports), 6)
    report("fit, s1, warm : the scikit-rf script", warm, script, "at most 0.33")
    report(
        "fit, s1, warm, reported and tracked : the scikit-rf script",
        timed(lambda: command("fit", MICROSTRIP), 4)[0],
        script,
        "at most 0.75",
    )
    report("fit, s1, warm : importing its libraries", warm, importing, "at most 1.5")
    plain = f"import numpy as n; [n.loadtxt('{MICROSTRIP}/MSL%d00.s2p' % k, comments=['!', '#']) for k in (1, 2)]"
    report("fit, s1, warm : NumPy starting and reading the two files", warm, timed(lambda: process("-c", plain))[0])


def release() -> None:
    """It needs the git history."""
    earlier = Path("release/gmsfit").absolute()
    earlier.mkdir(parents=True)
    archive = subprocess.run(["git", "-C", ROOT, "archive", FIRST_RELEASE], check=True, capture_output=True).stdout
    subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
    compileall.compile_dir(earlier, quiet=1)

    def released(board: Path) -> None:
        with contextlib.chdir(earlier.parent):  # where `-m gmsfit` finds it first
            command("fit", board, *QUIET)

    for board in (MICROSTRIP, THREE_WIDTHS):
        now, then = in_turns(partial(command, "fit", board, *QUIET), partial(released, board), 5)
        report(f"fit of {board.name}, warm : commit {FIRST_RELEASE}", now, then, "at most 1.3")


def _simulate(folder: str, points: int, seed: int = 0) -> None:
    Path("three.yaml").write_text((THREE_WIDTHS / "board.yaml").read_text().split("  - name: w150-smooth")[0])
    options = (f"out={folder}", f"points={points}", f"seed={seed}", "noise=0.001", "launches=true")
    with contextlib.redirect_stdout(None):
        assert gmsfit_main(["simulate", "three.yaml", *options]) == 0


def campaign() -> None:
    for number in range(40):
        _simulate(f"lab/b{number}", 800 + 10 * number, number)
    one = timed(lambda: command("fit", "lab/b20", *QUIET), 4)[0]
    report(
        "A campaign of 40 three-width boards : one warm fit",
        timed(lambda: command("campaign", "lab", *QUIET))[0],
        one,
        "at most 4",
    )


def points() -> None:
    _simulate("few", 5_000), _simulate("many", 50_000)
    few = timed(lambda: command("fit", "few", *QUIET))[0]
    many, memory = timed(lambda: command("fit", "many", *QUIET))
    report(f"Three widths at 50,000 points, in {memory:.2f} GB : at 5,000", many, few, "at most 4, under 2 GB")


def design() -> None:
    process("-m", "gmsfit", "fit", THREE_WIDTHS, *QUIET, "out=handed")
    stack_up = {"kind": "stripline", "thickness": "17 um", "below": "120 um", "above": "130 um"}
    asked = {"section": stack_up | {"width": "auto"}, "budget": {"at": "28 GHz", "max_loss": "20 dB"}}
    lines = [asked | {"name": f"z{ohms}", "impedance": f"{ohms} ohm"} for ohms in (35, 40, 45, 50, 55)]
    Path("five.yaml").write_text(yaml.safe_dump({"lines": lines}))
    rows = gmsfit.design("five.yaml", model="handed").rows
    drawn = [{"name": row["line"], "section": stack_up | {"width": f"{row['width_um']} um"}} for row in rows]
    Path("drawn.yaml").write_text(yaml.safe_dump({"lines": drawn}))
    for name, words in (("with their reports", ()), ("with none", ("report=none",))):
        ours = partial(command, "design", "five.yaml", "model=handed", *words)
        theirs = partial(command, "section", "drawn.yaml", "model=handed", *words)
        designing, solving = in_turns(ours, theirs, 4)
        report(f"design of five widths : section of them, warm, {name}", designing, solving, "at most 2")


def main() -> None:
    every_row = (extraction, optimizer, section, whole_process, release, campaign, points, design)
    rows = {row.__name__: row for row in every_row}
    if not BOARDS.exists() or set(sys.argv[1:]) - set(rows):
        sys.exit(f"{__doc__}\nRows: {', '.join(rows)}")
    logging.disable()
    for folder in ("identify", "models"):  # as an install does, and as the peers have
        compileall.compile_dir(Path(gmsfit.__file__).parent / folder, quiet=1)
    print(f"{'gmsfit : peer':<66}{'gmsfit':>9} {'peer':>9} {'ratio':>8} {'inverse':>8}  target")
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        os.environ["GMSFIT_CACHE"] = f"{scratch}/cache"
        os.environ.pop("MLFLOW_TRACKING_URI", None)
        for name in sys.argv[1:] or rows:
            rows[name]()


if __name__ == "__main__":
    main()
