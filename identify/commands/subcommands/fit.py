"""Identify a board's materials. With -m, run each combination of comma-separated choices in a subfolder of its own."""

from pathlib import Path

from pydantic import Field

from ...base.errors import InputError
from ...board.board import load_board
from ...jobs.fit import fit_board, keep, prepare_to_keep
from ...jobs.register import check_names, register_model
from ...jobs.results.result import Result
from ..call import Call, Writes
from ..multirun import run_sweep

USES_CONFIG = True


class Options(Writes):
    register_as: str | None = Field(None, description="also register the model in MLflow, as NAME or NAME@ALIAS")


def finish(result: Result, folder: Path, tags: dict[str, str] | None = None) -> None:
    print(f"\n{result}\n", flush=True)
    keep(result, folder, tags)
    hint = "; open report.html there" if result.record.config["report"]["enabled"] else ""
    print(f"Written to {folder}{hint}")


def run(call: Call, options: Options) -> int:
    board = load_board(call.paths[0])
    folder = options.folder(board.name)
    if call.multirun:
        if options.register_as:
            raise InputError(
                "register_as names one model, and a sweep makes several. Use `gmsfit register` on the one you choose."
            )
        swept = run_sweep(call.paths[0], board.name, folder, call.overrides, call.config_dir)
        print(f"\n{swept}")
        return 2 if swept.failed else 0
    name, _, alias = (options.register_as or "").partition("@")
    if options.register_as:
        check_names(name, alias or None)
    config = call.config()
    prepare_to_keep(config)
    result = fit_board(board, config)
    finish(result, folder)
    if options.register_as:
        print(register_model(result.record, folder, name, alias or None))
    return 0
