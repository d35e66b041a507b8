"""Run a fit again with its recorded config, after checking that its inputs have not changed."""

from typing import Any

from pydantic import Field

from ...base.errors import InputError
from ...base.numbers import per_cent
from ...jobs.fit import prepare_to_keep
from ...jobs.repeat import prepare_repeat
from ..call import Call, Writes
from .fit import finish


class Options(Writes):
    board: str | None = Field(None, description="where the board is now, if it has moved")


def _replaced_groups(call: Call) -> dict[str, Any]:
    named = [group for group in ("tracking", "report") if any(one.startswith(group) for one in call.overrides)]
    return {group: call.config()[group] for group in named}


def run(call: Call, options: Options) -> None:
    repeat = prepare_repeat(call.paths[0], options.board, _replaced_groups(call))
    # A repeat may change where its result goes, and nothing else.
    allowed = ("tracking", "report=", "hydra.")
    for override in call.overrides:
        if not override.startswith(allowed) and override != f"assume={repeat.earlier.assume}":
            raise InputError(f"a repeat keeps the recorded config, so {override} cannot apply. Use `gmsfit fit`.")
    folder = options.folder(repeat.board.name)
    prepare_to_keep(repeat.config)
    result = repeat.fit()
    finish(result, folder, repeat.tags)
    print(f"The values differ from the recorded run's by at most {per_cent(repeat.largest_shift(result))}.")
