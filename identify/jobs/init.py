"""Drafting a board file, or a campaign's template, from a folder of measurements."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from ..base.errors import InputError
from ..base.output import RUNS, output_folder, write_atomically
from ..board.board import BOARD_FILE, PLACEHOLDER
from ..readers.stackups.formats import read_stackup
from ..record import RESULT_FILE
from .drafting.boards import Boards, find_boards, without_placeholders
from .drafting.delays import Probe, probe
from .drafting.layers import stackup_among
from .drafting.lines import DataFile, DraftLine, group_lines
from .drafting.names import SPELLINGS, sizes_in, split_suffix
from .drafting.text import draft_text, quoted

TEMPLATE_FILE = "template.yaml"
_TOUCHSTONE = re.compile(r"\.(s\d+p|ts)(\..*)?")
_CITI = (".cti", ".citi", ".cit")
_SIGNS_OF_A_SWEEP = re.compile(
    rb"s_?(dd|cc)?_?[(\[]?\d,?\d|formatted data|citifile|^#[ \t]*[kmg]?hz", re.IGNORECASE | re.MULTILINE
)
_SWITCH_TERMS = re.compile(r"switch|(?<![a-z])sw[ _-]?terms?", re.IGNORECASE)
_LISTED = 5  # names in a message


class Draft(NamedTuple):
    path: Path
    folder: Path
    lines: list[DraftLine]
    boards: list[str]  # none, unless it is a template
    left_out: list[str]
    has_blanks: bool = True
    stackup: Path | None = None

    def __str__(self) -> str:
        files = sum(len(line.members) for line in self.lines)
        content = f"{_counted(files, 'file')} in {_counted(len(self.lines), 'line')}"
        replace = f"Replace each {PLACEHOLDER}. " if self.has_blanks else ""
        if self.boards:
            rows = [
                f"Drafted {self.path}: {len(self.boards)} boards ({_some(self.boards)}), each of {content}.",
                f'{replace}Add your limits, then run: gmsfit campaign "{self.folder}" template="{self.path}" fit=false',
                "Without fit=false, it also fits a model.",
                "If these are the lines of one board, run init again with template=false.",
            ]
        else:
            rows = [f"Drafted {self.path}: {content}. {replace}Run gmsfit fit on it."]
        if self.stackup:
            rows.append(f"The layers are those of {self.stackup}. Check each line's.")
        if self.left_out:
            rows.append(f"Left out, as no line's: {_some(self.left_out)}.")
        return "\n".join(rows)


def _counted(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number} {noun}s"


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:_LISTED]) + (", ..." if len(names) > _LISTED else "")


def _holds_s_parameters(path: Path) -> bool:
    suffix = split_suffix(path.name)[1]
    if not suffix or path.name.startswith(".") or not path.is_file():
        return False
    if suffix.startswith(_CITI) or _TOUCHSTONE.fullmatch(suffix):
        return True
    if not suffix.endswith((".gz", ".zip")):
        with path.open("rb") as stream:
            head = stream.read(20_000).replace(b"\0", b"")  # UTF-16 too
        if not _SIGNS_OF_A_SWEEP.search(head):
            return False
        if suffix == ".csv" and re.search(rb"s_?(dd)?_?[(\[]?2,?1", head, re.IGNORECASE):
            return True  # even if it cannot be read, so that the user learns why
    return probe(path) is not None


def _is_plain_touchstone(path: Path) -> bool:
    return bool(_TOUCHSTONE.fullmatch(path.suffix.lower()))


def _measurements(folder: Path, always_below: bool) -> list[str]:
    """The folder's own files or, if it has none, those below it. Of two forms of one file, Touchstone is taken."""
    found = []
    for place, folders, names in os.walk(folder):
        outputs = [name for name in folders if name == RUNS.name or Path(place, name, RESULT_FILE).exists()]
        folders[:] = sorted(name for name in folders if not name.startswith(".") and name not in outputs)
        paths = [path for name in sorted(names) if _holds_s_parameters(path := Path(place, name))]
        by_stem = defaultdict(list)
        for path in paths:
            by_stem[split_suffix(path.name)[0]].append(path)
        for forms in by_stem.values():
            found += [path for path in forms if _is_plain_touchstone(path)] or forms[:1]
        if found and Path(place) == folder and not always_below:
            break
    return [path.relative_to(folder).as_posix() for path in found]


def _data_file(written: str, named: str, probed: Probe | None) -> DataFile:
    return DataFile(written, *split_suffix(named), probed)


def _template_files(boards: Boards, probed: Callable[[str], Probe | None]) -> list[DataFile]:
    return [
        _data_file(pattern, without_placeholders(pattern), probed(path)) for pattern, path in boards.examples.items()
    ]


def _holds_switch_terms(file: DataFile) -> bool:
    """By its data, or by a name that says so and gives no length."""
    name = file.name.rpartition("/")[2]
    by_name = _SWITCH_TERMS.search(name) and not any(sizes_in(name, SPELLINGS[0]))
    return bool(file.probe and file.probe.ports == 2 and (file.probe.holds_switch_terms or by_name))


def _is_of_a_line(file: DataFile) -> bool:
    """A calibration's open, short or load transmits nothing."""
    return file.probe is None or (file.probe.transmits and not _holds_switch_terms(file))


def _stackup_file(folder: Path, given: str | Path) -> Path:
    for path in (Path(given).expanduser(), folder / given):
        if os.path.isfile(path):
            return path
    raise InputError(f"stackup={given} is no file. Name the stack-up's, as in stackup=fab/rev-c.xml.")


def draft_board(
    folder: Path, out: str | None, overwrite: bool, template: bool | None = None, stackup: str | Path | None = None
) -> Draft:
    """`template` says whether the files are those of many boards. By default their paths decide.

    `stackup` is the file to whose layers their names are matched. By default it is the folder's only one, if any.
    """
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Name the one that holds the Touchstone files.")
    target = output_folder(out or folder, True, "init")
    found = _measurements(folder, always_below=bool(template))
    paths = [path for path in found if not split_suffix(path)[1].startswith(".s1p")]
    probed = cache(lambda path: probe(folder / path))
    stackup = _stackup_file(folder, stackup) if stackup else stackup_among(folder, found)
    layers = read_stackup(stackup) if stackup else None
    boards = None if template is False else find_boards(paths, probed, bool(template), layers)
    if template and paths and not boards:
        raise InputError(
            f"no part of the paths in {folder} tells one board from another. Put each board's files in a folder of its "
            "own, or begin their names with its panel, as in P01_2in.s2p."
        )
    path = target / (TEMPLATE_FILE if boards else BOARD_FILE)
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Edit it, or add overwrite=true.")

    if boards:
        files = _template_files(boards, probed)
        head = ["# This is a template. Its paths are relative to the campaign's folder; each {placeholder} is a label."]
    else:
        files = [_data_file(_seen_from(target, folder / one), one, probed(one)) for one in paths]
        head = [f"name: {quoted(folder.resolve().name)}"]
    if stackup:
        head.append(f"stackup: {quoted(_seen_from(folder if boards else target, stackup))}")
    lines = group_lines([file for file in files if _is_of_a_line(file)])
    if not lines:
        raise InputError(
            f"{folder} holds no S-parameters of lines (.s2p, .s4p, .ts, CITI or CSV). Name the folder that does; "
            "unpack an archive of several files first."
        )
    terms = [file.path for file in files if _holds_switch_terms(file)]
    text = draft_text(head, lines, len(found) > len(paths), terms[0] if len(terms) == 1 else None, layers)
    write_atomically(path, text)
    left_out = [file.path for file in files if not _is_of_a_line(file)]
    if boards:
        return Draft(path, folder, lines, boards.names, left_out + boards.unmatched, PLACEHOLDER in text, stackup)
    return Draft(path, folder, lines, [], left_out, PLACEHOLDER in text, stackup)


def _seen_from(folder: Path, path: Path) -> str:
    path = path.parent.resolve() / path.name
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # they lie on different Windows drives
        return path.as_posix()
