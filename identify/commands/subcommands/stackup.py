"""Show the layers of IPC-2581, a KiCad board, Altium's .stackupx, pyedb's JSON, a table in CSV or Excel, or YAML."""

from pydantic import Field

from ...jobs.stackup import stackup
from ..call import Call, Writes


class Options(Writes):
    zone: str | None = Field(None, description="of a rigid-flex board; by default the one with the most copper")


def run(call: Call, options: Options) -> None:
    shown = stackup(call.paths[0], options.zone)
    folder = shown.save(options.folder(shown.name), options.overwrite, call.settings().report.enabled)
    print(f"{shown}\n\nWritten to {folder}")
