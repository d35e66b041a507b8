"""What is understood of a stack-up's file."""

from dataclasses import dataclass, replace
from pathlib import Path

from ..base.errors import InputError, Notices
from ..base.output import Files, output_folder, spare, write_files
from ..board.board import BOARD_FILE, stackup_in
from ..readers.document import read_yaml
from ..readers.stackups.formats import read_stackup
from ..readers.stackups.own_form import yaml_text
from ..readers.stackups.stackup import Layer, Stackup
from ..report.pages import page
from ..report.stackup_view import stackup_plot, stackup_sentences, stackup_table
from ..report.text import aligned


@dataclass(frozen=True, repr=False)
class ShownStackup:
    stackup: Stackup
    warnings: Notices

    @property
    def layers(self) -> tuple[Layer, ...]:
        """Those that lines are made of, from the top, in SI. None stands for what the file does not state."""
        return self.stackup.built

    @property
    def name(self) -> str:
        return self.stackup.source.name if self.stackup.source else "inline"

    def html(self) -> str:
        view = {"rows": stackup_table(self.stackup), "picture": stackup_plot(self.stackup)}
        return page(
            "stackup.html", name=self.name, sentences=stackup_sentences(self.stackup), warned=self.warnings, **view
        )

    def save(self, folder: str | Path, overwrite: bool = False, report: bool = True) -> Path:
        """Write the layers as stackup.yaml, to complete by hand, and with `report` stackup.html and stackup.png."""
        folder = output_folder(folder, overwrite, "stackup")
        files: Files = {"stackup.yaml": yaml_text(self.stackup)}
        if report:
            from ..report.figures.pictures import picture  # loads Matplotlib

            files |= {"stackup.html": self.html(), "stackup.png": picture(stackup_plot(self.stackup))}
        spare(self.stackup.source, folder, files)
        write_files(folder, files)
        return folder

    def __repr__(self) -> str:
        return f"<Stack-up {self.name}: {', '.join(layer.name for layer in self.stackup.copper)}>"

    def __str__(self) -> str:
        opening, *rest = stackup_sentences(self.stackup)
        return "\n\n".join(filter(None, [opening, aligned(stackup_table(self.stackup)), "\n".join(rest)]))


def _of_a_board(path: Path) -> Stackup | None:
    """None if the file is no board file."""
    path = path / BOARD_FILE if path.is_dir() else path
    content, rows = read_yaml(path) if path.suffix.lower() in (".yaml", ".yml") else (None, {})
    if not (isinstance(content, dict) and content.keys() & {"stackup", "lines"}):
        return None
    if (file := stackup_in(content, path, rows)) is None:
        raise InputError(f"{path} is a board file with no `stackup`. Add one, or give the stack-up's own file.")
    return replace(file.stackup, source=Path(file.path or path))


def stackup(file: str | Path, zone: str | None = None) -> ShownStackup:
    """The layers of a design's or a fabricator's file, or of a board file. `zone` is of a rigid-flex board."""
    of_a_board = _of_a_board(Path(file))
    if of_a_board and zone is not None:
        raise InputError(f"zone= does not apply to the board file {file}. State `zone` under its `stackup`.")
    found, notices = of_a_board or read_stackup(Path(file), zone), Notices()
    for notice in found.notices:
        notices.add(*notice)
    return ShownStackup(found, notices)
