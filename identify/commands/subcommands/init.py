"""Draft FOLDER/board.yaml: group the files into lines, read lengths from their names, and mark the rest FILL_IN.

For the files of many boards it drafts FOLDER/template.yaml, for `gmsfit campaign`."""

from pathlib import Path

from pydantic import Field

from ...board.keys import Strict
from ...jobs.init import draft_board
from ..call import Call


class Options(Strict):
    out: str | None = Field(None, description="the folder for the draft; default FOLDER")
    overwrite: bool = Field(False, description="replace a draft that is there")
    template: bool | None = Field(None, description="true for many boards, false for one; by default the paths decide")
    stackup: str | None = Field(None, description="the stack-up whose layers the files name; default FOLDER's only one")


def run(call: Call, options: Options) -> None:
    print(draft_board(Path(call.paths[0]), options.out, options.overwrite, options.template, options.stackup))
