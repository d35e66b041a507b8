"""Finding a campaign's boards: its board files, or the matches of a template, with what a manifest adds."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ...base.errors import InputError, Notices
from ...base.output import RUNS
from ...board.board import BOARD_FILE, Board, board_from, load_board, stackup_in
from ...jobs.predicting.sizing import with_target_sizes
from ...readers.document import Place, read_document
from ...readers.text import locate
from ..board_summary import Origin
from ..messages import listed, natural_key
from .manifest import read_manifest, temperature_text, texts_of
from .template import filled, match_template, paths_in, placeholders_in

MARKER = ".campaign"  # the folder that marks a campaign's output, in which no boards are sought
Document = tuple[Mapping[str, Any], Mapping[Place, int]]  # a board file's content, and the line of each place in it


@dataclass(frozen=True)
class Source:
    """Where one board comes from."""

    name: str
    path: Path  # of its board file, or of the template
    folder: Path  # that its paths are relative to
    added: dict[str, str] = field(default_factory=dict)  # by placeholders and the manifest: lot, temperature, labels
    document: Document | None = None  # the template, filled in
    origins: dict[str, Origin] = field(default_factory=dict)  # of what the manifest added

    @property
    def labels(self) -> dict[str, str]:
        return {key: value for key, value in self.added.items() if key not in ("lot", "temperature")}

    def load(self) -> Board:
        """Raises InputError. Whether its files are there is for `check_files` to say."""
        if not self.added:
            return with_target_sizes(load_board(self.path))
        content, rows = self.document or read_document(self.path)
        content = dict(content)
        if "lot" in self.added:
            content["lot"] = self.added["lot"]
        if "temperature" in self.added:
            try:
                content["temperature"] = temperature_text(self.added["temperature"])
            except ValueError as error:
                raise InputError(f"{self.path}, placeholder {{temperature}}: {error}.") from None
        if self.labels and isinstance(content.get("labels", {}), Mapping):
            content["labels"] = {**content.get("labels", {}), **self.labels}
        try:
            board = board_from(content, stackup=stackup_in(content, self.path, rows, self.folder))
        except InputError as error:
            raise InputError(str(error).replace("the board,", f"{self.path},")) from None
        moved = {name: locate(self.folder, name) for name in paths_in(content)}
        return with_target_sizes(replace(board, path=self.path, rows=rows, moved=moved))

    def check_files(self, board: Board) -> None:
        """Those of the lines in use. Raises InputError."""
        paths = [board.moved[name] for name in board.file_names] if self.document else []
        if missing := [str(path) for path in paths if not path.exists()]:
            raise InputError(
                f"{self.path} calls for {', '.join(missing)}, which {'is' if len(missing) == 1 else 'are'} missing. "
                "Measure what is missing, or correct the name."
            )
        board.inputs()


def _board_files(folder: Path, skipped: Callable[[Path], bool]) -> list[Source]:
    sources = []
    for place, folders, files in os.walk(folder):
        folders[:] = sorted(name for name in folders if not skipped(Path(place, name)))
        if BOARD_FILE in files:
            # The file is not resolved: the paths in a linked board file are relative to the link, as in `fit`.
            sources.append(Source(Path(place).relative_to(folder).as_posix(), Path(place, BOARD_FILE), Path(place)))
    if not sources:
        raise InputError(
            f"{folder} holds no {BOARD_FILE} at any depth. Draft one for each board with `gmsfit init`, or give one "
            "for all with template=FILE."
        )
    return sources


def _template_boards(folder: Path, template: Path, skipped: Callable[[Path], bool]) -> list[Source]:
    written, rows = read_document(template)
    sources = []
    for values in match_template(template, written, folder, skipped):
        name = "/".join(values.values())
        content = filled(written, values)
        if not placeholders_in(str(written.get("name", ""))):
            content["name"] = name
        # A template that spells out its temperature, as in "{temperature} K", has said what the value means.
        added = {key: content[key] if _spells_out(written, key) else value for key, value in values.items()}
        sources.append(Source(name, template, folder, added, (content, rows)))
    return sorted(sources, key=lambda source: natural_key(source.name))


def _spells_out(written: Mapping[str, Any], key: str) -> bool:
    return key in ("lot", "temperature") and key in placeholders_in(str(written.get(key, "")))


def _check_template(sources: list[Source]) -> None:
    """A fault that every board has is the template's, and stops the campaign before any work."""
    errors = []
    for source in sources:
        try:
            source.load()
            return
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _with_manifest(sources: list[Source], manifest: Path, notices: Notices) -> list[Source]:
    names = dict.fromkeys(source.name for source in sources)
    rows = read_manifest(manifest, names, notices)
    if not rows.keys() & names.keys():
        raise InputError(
            f"{manifest}: its `board` column holds {listed(rows, 3)}, but the boards are named {listed(names, 3)}. "
            "Write their names that way."
        )
    if strangers := [name for name in rows if name not in names]:
        notices.add("manifest_mismatch", f"{manifest} lists {listed(strangers)}, for which no files were found.")
    if unlisted := [name for name in names if name not in rows]:
        notices.add("manifest_mismatch", f"{manifest} has no row for {listed(unlisted)}, and gives them no labels.")

    def with_cells(source: Source) -> Source:
        cells = rows.get(source.name, {})
        origins = {heading: cell.origin for heading, cell in cells.items()}
        return replace(source, added=source.added | texts_of(cells), origins=origins)

    return [with_cells(source) for source in sources]


def find_boards(
    folder: Path, out: Path, template: Path | None, manifest: Path | None, notices: Notices
) -> list[Source]:
    outputs = {out.resolve(), RUNS.resolve()}

    def skipped(place: Path) -> bool:
        return place.resolve() in outputs or (place / MARKER).is_dir()

    if template:
        sources = _template_boards(folder.resolve(), template.absolute(), skipped)
        _check_template(sources)
    else:
        sources = _board_files(folder.resolve(), skipped)
    return _with_manifest(sources, manifest, notices) if manifest else sources
