"""gmsfit beside its peers on the same work, as ratios from one run: python benchmarks/speed.py [ROW ...]

It needs the shared boards in ../shared, and the git history. Each time is the best of a few.
"""

import argparse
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
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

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
from gmsfit.identify.fitting.problem import build_problem
from gmsfit.identify.fitting.residuals import residuals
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

ROOT, FIRST_RELEASE, LAST_RELEASE = Path(__file__).resolve().parents[1], "3e3eb58", "ae553bc"
BOARDS = ROOT.parent / "shared" / "boards"
MICROSTRIP, THREE_WIDTHS = BOARDS / "measured" / "fr4-microstrip", BOARDS / "simulated" / "three-widths"
AS_BUILT = ("three-widths-1", "three-widths-2", "pair-1", "pair-2", "masked", "masked dispersion=none")
DESIGNED = ("three-widths-1", "pair-1", "masked")
QUIET = ("tracking=none", "report=none")
_FOLDERS = (f"out=out{number}" for number in itertools.count())
OPTIONS = argparse.Namespace()  # of the command line


def clock() -> float:
    if OPTIONS.processor_time:
        spent = os.times()
        return time.process_time() + spent.children_user + spent.children_system
    return time.perf_counter()


def timed(work: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    results = []
    for _ in range(min(repeats, OPTIONS.repeats)):
        start, value = clock(), work()
        results.append((clock() - start, value))
    return min(results, key=lambda result: result[0])


def in_turns(ours: Callable[[], Any], theirs: Callable[[], Any], repeats: int) -> np.ndarray:
    """Both best times, taken alternately so that a busy spell on the machine falls on both."""
    turns = range(min(repeats, OPTIONS.repeats))
    return np.min([(timed(ours, 1)[0], timed(theirs, 1)[0]) for _ in turns], axis=0)


def process(*arguments: Any, **environment: str) -> float:
    """Run Python, and return its peak memory in GB."""
    with tempfile.TemporaryFile("w+") as errors:
        words = [sys.executable, *map(str, arguments)]
        child = subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=errors, env=os.environ | environment)
        _, status, usage = os.wait4(child.pid, 0)
        errors.seek(0)
        assert status == 0, (arguments, errors.read())
    return usage.ru_maxrss / 1e6


def command(*arguments: Any) -> float:
    return process("-m", "gmsfit", *arguments, next(_FOLDERS))


@cache
def checkout(commit: str) -> Path:
    folder = Path(commit, "gmsfit").absolute()
    if commit == LAST_RELEASE and OPTIONS.against:
        shutil.copytree(OPTIONS.against, folder, ignore=shutil.ignore_patterns(".*", "runs", "tests"))
    else:
        folder.mkdir(parents=True)
        archive = subprocess.run(["git", "-C", ROOT, "archive", commit], check=True, capture_output=True).stdout
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    compileall.compile_dir(folder, quiet=2)
    return folder


class Version(NamedTuple):
    """This gmsfit or an earlier one, with a cache of its own."""

    folder: Path
    cache: Path

    @classmethod
    def of(cls, commit: str | None = None) -> "Version":
        return cls(checkout(commit) if commit else ROOT, Path(f"cache-{commit or 'now'}").absolute())

    def run(self, *arguments: Any, out: str | None = None) -> None:
        where = f"out={out}" if out else next(_FOLDERS)
        process("-m", "gmsfit", *arguments, where, PYTHONPATH=str(self.folder.parent), GMSFIT_CACHE=str(self.cache))

    def cold(self, *arguments: Any) -> None:
        shutil.rmtree(self.cache, ignore_errors=True)
        self.run(*arguments)

    def novelty(self, *arguments: Any) -> Callable[[], None]:
        """A command that meets the cache as it is now, each time."""
        before = {*self.cache.glob("*/*")}

        def run() -> None:
            for entry in {*self.cache.glob("*/*")} - before:
                entry.unlink()
            self.run(*arguments)

        return run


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
    run_scenario(problem)
    return timed(lambda: run_scenario(problem), 6)


def _in_numpy(search: Search) -> Callable[[np.ndarray], np.ndarray]:
    """The residuals of the best fit's objective, as a function of its free coordinates."""
    problem, objective = search.problem, search.candidates[0].stages[0].objective

    def of_free(z: np.ndarray) -> np.ndarray:
        x = problem.prior_mean.copy()
        x[objective.free] = z
        return residuals(problem.structure, x, objective.data)

    return of_free


def optimizer() -> None:
    for assume in ("factory", "ideal"):
        ours, search = _search(f"assume={assume}")
        problem, best, function = search.problem, search.candidates[0].stages[0], _in_numpy(search)
        free = best.objective.free
        bounds = (problem.lower[free], problem.upper[free])
        along_sr = free == problem.index["sr_um"]
        starts = [problem.prior_mean[free] + shift * along_sr for shift in np.linspace(-1.2, 1.2, 8)]
        began = clock()
        cost = min(2 * least_squares(function, start, bounds=bounds).cost for start in starts)
        theirs = clock() - began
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
    now = Version.of()
    now.run("fit", MICROSTRIP)  # makes the MLflow store
    cold, script = in_turns(partial(now.cold, "fit", MICROSTRIP), lambda: process(peer_script.__file__, MICROSTRIP), 4)
    report("fr4-microstrip, cold : the scikit-rf script", cold, script, "at most 0.5")
    warm, script = in_turns(partial(now.run, "fit", MICROSTRIP), partial(process, peer_script.__file__, MICROSTRIP), 3)
    report("fr4-microstrip, warm : the scikit-rf script", warm, script, "at most 0.25")
    report("Importing MLflow alone : the scikit-rf script", timed(partial(process, "-c", "import mlflow"))[0], script)
    bare = ("fit", MICROSTRIP, "scenario=s1", *QUIET)  # the script's own work
    cold = timed(partial(now.cold, *bare), 4)[0]
    report("fit, s1, cold, no tracking or report : the scikit-rf script", cold, script, "at most 0.7")
    imports = "import numpy, scipy.linalg, jax, jax.numpy, skrf, pydantic, yaml"
    warm, importing = in_turns(partial(now.run, *bare), lambda: process("-c", imports), 6)
    report("fit, s1, warm, no tracking or report : the scikit-rf script", warm, script, "at most 0.33")
    report("The same : importing its libraries", warm, importing, "at most 1.5")
    plain = f"import numpy as n; [n.loadtxt('{MICROSTRIP}/MSL%d00.s2p' % k, comments=['!', '#']) for k in (1, 2)]"
    report("The same : NumPy starting and reading the two files", warm, timed(lambda: process("-c", plain))[0])


def release() -> None:
    for board, scenario in ((MICROSTRIP, "scenario=s1"), (THREE_WIDTHS, "scenario=s4")):
        fits = [partial(Version.of(commit).run, "fit", board, scenario, *QUIET) for commit in (None, FIRST_RELEASE)]
        for fit in fits:
            fit()
        report(f"fit of {board.name}, warm : commit {FIRST_RELEASE}", *in_turns(*fits, 5), "at most 1.3")


def _cold_and_warm(name: str, *arguments: Any, targets: tuple[str, str] = ("", "")) -> None:
    """A fit with the default settings, reported and tracked."""
    now, then = Version.of(), Version.of(LAST_RELEASE)
    if not Path("runs/mlflow.db").exists():  # making it would fall on one side alone
        process("-c", "from gmsfit.identify.tracking.runs import open_parent; open_parent('gmsfit', 'first')")
    cold = in_turns(partial(now.cold, "fit", *arguments), partial(then.cold, "fit", *arguments), 2)
    report(f"{name}, cold : {LAST_RELEASE}", *cold, targets[0])
    imports = "import numpy, scipy.linalg, jax, jax.numpy, skrf, mlflow"
    warm, importing = in_turns(partial(now.run, "fit", *arguments), partial(process, "-c", imports), 3)
    report(f"{name}, warm : the five imports", warm, importing, targets[1])
    report(f"{name}, warm : {LAST_RELEASE}", warm, timed(partial(then.run, "fit", *arguments), 2)[0])


def as_built() -> None:
    for case in OPTIONS.boards or AS_BUILT:
        name, *words = case.split()
        _cold_and_warm(case, BOARDS / "as-built" / name, *words, targets=("at most 0.5", "at most 1.3"))


def simulated() -> None:
    _cold_and_warm("simulated/three-widths", THREE_WIDTHS)


def one_more_line() -> None:
    now, whole = Version.of(), BOARDS / "as-built" / AS_BUILT[0]
    fewer = shutil.copytree(whole, Path("fewer"), copy_function=shutil.copyfile) / "board.yaml"
    board = yaml.safe_load(fewer.read_text())
    fewer.write_text(yaml.safe_dump(board | {"lines": board["lines"][:-1]}))
    now.cold("fit", fewer)
    first, warm = in_turns(now.novelty("fit", whole), partial(now.run, "fit", whole), 3)
    report("A board with one more line than any before : itself, warm", first, warm, "at most 1.5")


def _line(name: str, width: int, foil: str | None = None, **sizes: str) -> dict[str, Any]:
    section = {"kind": "stripline", "width": f"{width} um", "thickness": "17 um", "below": "120 um", "above": "130 um"}
    suffix = "s4p" if "spacing" in sizes else "s2p"
    files = [{"path": f"{name}-{inches}.{suffix}", "length": f"{inches} in"} for inches in (2, 8)]
    return {"name": name, "section": section | sizes, "files": files} | ({"foil": foil} if foil else {})


def prediction() -> None:
    """Of a design that neither version has solved, each from its own fit."""
    versions = {"now": Version.of(), "then": Version.of(LAST_RELEASE)}
    Path("trace.yaml").write_text(yaml.safe_dump({"lines": [_line("new", 105)]}))
    cases = [("a single trace", "three-widths-1", Path("trace.yaml"))]
    cases += [(f"{name}'s design", name, BOARDS / "as-built" / name / "design.yaml") for name in DESIGNED]
    for title, board, design in cases:
        both = []
        for name, version in versions.items():
            model = f"model-{name}-{board}-{design.stem}"
            shutil.rmtree(version.cache, ignore_errors=True)
            version.run("fit", BOARDS / "as-built" / board, "dispersion=none", *QUIET, out=model)
            both.append(version.novelty("simulate", design, f"model={model}"))
        report(f"A first prediction of {title} : {LAST_RELEASE}", *in_turns(*both, 3), "at most 0.4")


def _two_foils(folder: str, stated: bool) -> str:
    """A simulated board of two widths on each of two foils, which its board file may fail to tell apart."""
    foils = {"hvlp": {"model": "huray", "rf": 2.4, "sr_um": 0.35}, "rtf": {"model": "groiss", "rf": 3.2, "sr_um": 0.6}}
    cases = [(f"{foil}-{width}", width, foil) for foil in foils for width in (75, 400)]
    Path("foils.yaml").write_text(yaml.safe_dump({"foils": foils, "lines": [_line(*case) for case in cases]}))
    process("-m", "gmsfit", "simulate", "foils.yaml", "noise=0.001", "launches=true", f"out={folder}")
    if stated:
        board = {"foils": {foil: {} for foil in foils}, "lines": [_line(*case) for case in cases]}
    else:
        board = {"lines": [_line(name, width) for name, width, _ in cases]}
    Path(folder, "board.yaml").write_text(yaml.safe_dump(board))
    return folder


def foils() -> None:
    _cold_and_warm("Two foils", _two_foils("two-foils", stated=True))


def poor_fit() -> None:
    _cold_and_warm("A poor fit that no cure mends", _two_foils("taken-as-one", stated=False))


def _simulate(folder: str, points: int, seed: int = 0) -> None:
    Path("three.yaml").write_text((THREE_WIDTHS / "board.yaml").read_text().split("  - name: w150-smooth")[0])
    options = (f"out={folder}", f"points={points}", f"seed={seed}", "noise=0.001", "launches=true")
    with contextlib.redirect_stdout(None):
        assert gmsfit_main(["simulate", "three.yaml", *options]) == 0


def campaign() -> None:
    for number in range(40):
        _simulate(f"lab/b{number}", 800 + 10 * number, number)
    command("fit", "lab/b20", *QUIET)
    for title, words, target in (("", (), "at most 4"), (", measured but not fitted", ("fit=false",), "")):
        times = in_turns(
            partial(command, "campaign", "lab", *QUIET, *words), partial(command, "fit", "lab/b20", *QUIET), 3
        )
        report(f"40 three-width boards{title} : one warm fit", *times, target)


def points() -> None:
    _simulate("few", 5_000), _simulate("many", 50_000)
    command("fit", "few", *QUIET)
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
    of_users = (as_built, simulated, one_more_line, prediction, foils, poor_fit, whole_process, campaign)
    rows = {row.__name__: row for row in (*of_users, extraction, optimizer, section, release, points, design)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"of {', '.join(rows)}; by default all")
    parser.add_argument("--against", type=lambda text: Path(text).absolute(), help=f"a checkout of {LAST_RELEASE}")
    parser.add_argument("--boards", nargs="+", choices=AS_BUILT, help="only these in as_built")
    parser.add_argument("--repeats", type=int, default=9, help="the most that any work is timed")
    parser.add_argument("--processor-time", action="store_true", help="summed over cores, for a busy machine")
    parser.parse_args(namespace=OPTIONS)
    if unknown := set(OPTIONS.rows) - set(rows):
        parser.error(f"there is no row {unknown.pop()}. Choose among {', '.join(rows)}")
    if not BOARDS.exists():
        parser.error(f"it needs the shared boards in {BOARDS}")
    logging.disable()
    for folder in ("identify", "models"):  # as an install does, and as the peers have
        compileall.compile_dir(Path(gmsfit.__file__).parent / folder, quiet=1)
    print(f"{'gmsfit : peer':<66}{'gmsfit':>9} {'peer':>9} {'ratio':>8} {'inverse':>8}  target")
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        os.environ["GMSFIT_CACHE"] = f"{scratch}/cache"
        os.environ.update(MLFLOW_DISABLE_TELEMETRY="true", DO_NOT_TRACK="true")
        os.environ.pop("MLFLOW_TRACKING_URI", None)
        for name in OPTIONS.rows or rows:
            rows[name]()


if __name__ == "__main__":
    main()
