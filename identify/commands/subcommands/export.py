"""Write an identified model for another tool, with its valid band, its error and the run that it came from."""

from pydantic import Field

from ...board.keys import Frequency
from ...export.formats import ALL_FORMATS
from ...jobs.export import export
from ..call import Call, Metres, Writes


class Options(Writes):
    format: str = Field("", description=", ".join(ALL_FORMATS))
    design: str | None = Field(None, description="a DESIGN whose lines and temperature to take, in place of the run's")
    line: str | None = Field(None, description="the line to export, or to match a material on")
    length: Metres | None = Field(None, description="for spice and touchstone, as in 2in")
    max_frequency: Frequency | None = Field(
        None, description="default: the top of the measured band; for spice at most 40GHz"
    )
    points: int | None = Field(None, description="for touchstone; default 1000, or more for a long line")
    causal_roughness: bool = Field(True, description="for ansys and pyedb: false if the solver's Huray model is real")
    name: str | None = Field(None, description="of the subcircuit or model (default: line) or material (the board's)")
    corner: str = Field("typical", description="or low_loss or high_loss: the ends of the 95 % band of loss")
    stackup: str | None = Field(None, description="for format=stackup: the file to copy, in place of the lines' own")
    zone: str | None = Field(None, description="of that file, in which the lines lie")
    materials: str | None = Field(
        None, description="for format=stackup: causal, with roughness, or constant, with smooth copper as in KiCad"
    )


def run(call: Call, options: Options) -> None:
    folder = options.folder(options.format)
    exported = export(call.paths[0], **options.model_dump(exclude={"out", "overwrite"}))
    exported.save(folder, options.overwrite)
    print(f"{exported}\nWritten to {folder / next(iter(exported.files))}")
