"""Characterize a board, accept a lot and design a line in a browser, on this machine alone. Ctrl+C stops it.

It reads and writes only under FOLDER, by default the current one. Its first line of output is its address."""

from pathlib import Path

from pydantic import Field

from ....base.errors import InputError
from ....board.keys import Strict
from ...call import Call


class Options(Strict):
    port: int = Field(0, ge=0, le=65535, description="by default any that is free")
    open: bool = Field(True, description="false: only print the address, and start no browser")


def run(call: Call, options: Options) -> None:
    if call.overrides or call.config_dir:
        raise InputError("the app works with the default settings. For others, run the commands that it shows.")
    from ....app.server import serve  # loads Flask

    serve(Path(call.paths[0] if call.paths else ".").expanduser(), call.settings(), options.port, options.open)
