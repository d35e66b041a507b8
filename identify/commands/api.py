"""Every job from Python.

Settings are the command line's, as text or as keywords: `"scenario=s2"`, `scenario="s2"`, `fix={"df": 0.004}`.
A board is its file, its folder, or the same content as a mapping. Bad input raises `InputError`.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..assumptions.settings import Validated, validated
from ..base.claims import holding_claims
from ..base.errors import InputError
from ..board.board import load_board
from ..board.keys import Strict
from ..gms.extraction import Extraction
from ..jobs.checking.check import Check
from ..jobs.compare import Comparison, compare_runs
from ..jobs.extract import extract_lines
from ..jobs.fit import fit_board
from ..jobs.init import Draft, draft_board
from ..jobs.predicting.design import Design, Runs
from ..jobs.predicting.section import Sections
from ..jobs.predicting.simulate import Simulation
from ..jobs.register import Registration, register_model
from ..jobs.repeat import prepare_repeat
from ..jobs.results.result import Result, load_result
from ..jobs.sweep import Swept
from .call import Call, Writes, output_override
from .multirun import run_sweep
from .overrides import check_keys, from_keywords
from .subcommands import check as check_command
from .subcommands import design as design_command
from .subcommands import plan as plan_command
from .subcommands import section as section_command
from .subcommands import simulate as simulate_command
from .subcommands.services import app as app_command

if TYPE_CHECKING:
    from ..campaign.result import Campaign
    from ..jobs.predicting.plan import Plan

BoardLike = str | Path | Mapping[str, Any]
Run = str | Path | Result
Folder = str | Path | None


def _as_option(key: str, value: Any) -> Any:
    if isinstance(value, Path):
        return str(value)
    if isinstance(value, int | float) and (key == "at" or key.endswith("frequency")):
        return f"{value} Hz"
    return value


def _parted(
    kind: type[Validated], overrides: Sequence[str], config_dir: Folder, keywords: Mapping[str, Any]
) -> tuple[Call, Validated]:
    """The settings, and the job's own options."""
    own = {key: _as_option(key, value) for key, value in keywords.items() if key in kind.model_fields}
    settings = list(from_keywords({key: value for key, value in keywords.items() if key not in own}))
    for override in overrides:
        key, _, value = override.partition("=")
        if key in kind.model_fields:
            own[key] = value
        else:
            settings.append(override)
    call = Call(overrides=settings, config_dir=str(config_dir) if config_dir else None)
    check_keys(call.overrides, call.config_dir, kind.model_fields)
    return call, validated(kind, own)


def _unwritten(options: Writes) -> None:
    if options.out is not None:
        raise InputError(
            "out= does not apply in Python, where this job writes nothing. Call .save(folder) on its result."
        )


def fit(board: BoardLike, *overrides: str, config_dir: Folder = None, **choices: Any) -> Result:
    """Identify a board's materials. It writes no run folder and tracks nothing; `Result.save` writes one.

    In a mapping, a file may be `{"network": skrf.Network, "length": "2 in"}`.
    """
    call, options = _parted(Writes, overrides, config_dir, choices)
    _unwritten(options)
    return fit_board(load_board(board), call.config())


def extract(board: BoardLike, *overrides: str, config_dir: Folder = None, **choices: Any) -> Extraction:
    """The propagation constants of a board, narrowed by `band` and `lines`."""
    call, _ = _parted(Strict, overrides, config_dir, choices)
    return extract_lines(load_board(board), call.settings()).extraction


def sweep(board: str | Path, *overrides: str, config_dir: Folder = None, **choices: Any) -> Swept:
    """Fit each combination, as `gmsfit fit -m` does: `sweep(board, "scenario=s1,s4", out="runs/both")`."""
    if isinstance(board, Mapping):
        raise InputError("a sweep needs a board file. For a mapping, call gmsfit.fit for each choice, then compare.")
    call, options = _parted(Writes, overrides, config_dir, choices)
    call.multirun = True
    options = options.model_copy(update={"out": output_override(call, options.out)})
    name = load_board(board).name
    with holding_claims():
        return run_sweep(str(board), name, options.folder(name), call.overrides, call.config_dir)


def compare(*runs: Run | Sequence[Run] | Mapping[str, Run]) -> Comparison:
    """Rank results, run folders or folders of runs. A mapping gives them names."""
    sources: list[tuple[str | None, Run]] = []
    for one in runs:
        if isinstance(one, Mapping):
            sources += one.items()
        else:
            sources += [(None, run) for run in ([one] if isinstance(one, Run) else one)]
    return compare_runs(sources)


def simulate(
    board: BoardLike, *overrides: str, model: Run | None = None, config_dir: Folder = None, **choices: Any
) -> Simulation:
    """The files that a board names, and its predicted loss and delay, from stated materials or a fit's `model`."""
    call, options = _parted(simulate_command.Options, overrides, config_dir, choices)
    _unwritten(options)
    return simulate_command.perform(load_board(board), call, options, model)


def design(
    board: BoardLike, *overrides: str, model: Runs | None = None, config_dir: Folder = None, **choices: Any
) -> Design:
    """Each line's size, impedance, loss, delay and reach. `model` is a run, a list of them, or a mapping by name."""
    call, options = _parted(design_command.Options, overrides, config_dir, choices)
    _unwritten(options)
    return design_command.perform(load_board(board), call, options, model)


def section(
    board: BoardLike, *overrides: str, model: Run | None = None, config_dir: Folder = None, **choices: Any
) -> Sections:
    """The impedance, RLGC and modes of each cross-section."""
    call, options = _parted(section_command.Options, overrides, config_dir, choices)
    _unwritten(options)
    return section_command.perform(load_board(board), call, options, model)


def check(
    board: BoardLike, *overrides: str, model: Run | None = None, config_dir: Folder = None, **choices: Any
) -> Check:
    """Whether a built board's loss, delay and impedance agree with a fit's `model`, and if not, the likeliest cause."""
    call, options = _parted(check_command.Options, overrides, config_dir, choices)
    _unwritten(options)
    return check_command.perform(load_board(board), call, options, model)


def plan(board: BoardLike, *overrides: str, config_dir: Folder = None, **choices: Any) -> "Plan":
    """The intervals that a board would give, and a better coupon on its stack-up."""
    call, options = _parted(plan_command.Options, overrides, config_dir, choices)
    _unwritten(options)
    return plan_command.perform(load_board(board), call, options)


def campaign(folder: str | Path, *overrides: str, config_dir: Folder = None, **choices: Any) -> "Campaign":
    """Judge and fit every board below a folder. Like the command, it writes its output folder, tracks, and resumes."""
    from .subcommands import campaign as command  # loads joblib

    call, options = _parted(command.Options, overrides, config_dir, choices)
    return command.run_campaign(folder, call.config(), **options.model_dump())


def repeat(run: str | Path, board: Folder = None) -> Result:
    """Fit again with a run's recorded config, after checking its inputs. `board` is where the board is now."""
    return prepare_repeat(run, board, {}).fit()


def register(run: Run, name: str, alias: str | None = None) -> Registration:
    """Add a run's model to the MLflow registry, as the next version of the material `name`."""
    result = run if isinstance(run, Result) else load_result(run)
    return register_model(result.record, result.folder, name, alias)


def app(folder: str | Path = ".", port: int = 0, open: bool = True) -> None:
    """Serve the app for a folder until interrupted. It prints its address, and with `open` shows it in a browser."""
    app_command.run(Call([str(folder)]), validated(app_command.Options, {"port": port, "open": open}))


def init(
    folder: str | Path,
    out: Folder = None,
    overwrite: bool = False,
    template: bool | None = None,
    stackup: Folder = None,
) -> Draft:
    """Draft a board file, or a campaign's template, for the measurements in a folder."""
    return draft_board(Path(folder), str(out) if out else None, overwrite, template, stackup)
