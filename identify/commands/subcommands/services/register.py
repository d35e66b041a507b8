"""Register a run's model in MLflow under a material's name. Then models:/NAME@ALIAS serves wherever a RUN does."""

from pathlib import Path

from pydantic import Field

from ....board.keys import Strict
from ....jobs.register import register_model
from ....jobs.results.result import load_result
from ...call import Call


class Options(Strict):
    name: str = Field("", description="the material's name; each call adds a version")
    alias: str | None = Field(None, description="an alias to move to that version, as in approved")


def run(call: Call, options: Options) -> None:
    record = load_result(call.paths[0]).record
    source = Path(call.paths[0])
    experiment = call.config()["tracking"]["experiment"] if call.overrides else None
    print(register_model(record, source if source.is_dir() else None, options.name, options.alias, experiment))
