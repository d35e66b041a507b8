"""A board file's `stackup` and its lines by layer, turned into the keys that describe lines by their sizes."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from ....models.fields.geometry import LAMINATE
from ....models.materials import ROUGH
from ...base.errors import InputError, Notice
from ...base.output import file_hash
from ...readers import units
from ...readers.document import Place
from ...readers.stackups import own_form
from ...readers.stackups.formats import read_stackup
from ...readers.stackups.stackup import Stackup
from ...record import Record, StackupSource
from ..keys import AUTO
from .cross_section import Cut, LayerFault, cut_through
from .matching import Matcher
from .naming import Naming, foil_of, name_as_stated
from .stock import Stock, mean_of

STACKUP = "stackup"
Where = Callable[[Place], str]
_MOST_SINGLE_OHMS = 78  # a target above this is more often a pair's


@dataclass(frozen=True)
class StackupFile:
    """A board's stack-up as it was read. It holds no `Path`, so that it can be sent to any worker."""

    stackup: Stackup
    name: str = ""  # as the board writes it; empty if the layers are in the board file
    path: str = ""
    sha256: str = ""

    def __str__(self) -> str:
        return self.name or "the stack-up"


@lru_cache(maxsize=8)
def _read(path: Path, zone: str | None, *_changes_with: int) -> tuple[Stackup, str]:
    """A campaign's boards share one file, which may be a whole design."""
    return replace(read_stackup(path, zone), source=None), file_hash(path)


def stackup_name(written: Any) -> str | None:
    """The file that a board's `stackup` names, if it names one."""
    name = written.get("path") if isinstance(written, Mapping) else written
    return str(name) if isinstance(name, str | Path) else None


def with_stackup_at(content: Mapping[str, Any], path: str) -> dict[str, Any]:
    written = content[STACKUP]
    return {**content, STACKUP: {**written, "path": path} if isinstance(written, Mapping) else path}


def stackup_of(written: Any, locate: Callable[[str], Path], where: Where, rows: Mapping[Place, int]) -> StackupFile:
    """From the value of a board's `stackup`: a path, `{path, zone}`, or the layers themselves."""
    if (name := stackup_name(written)) is None:
        own_rows = {place[1:]: row for place, row in rows.items() if place[:1] == (STACKUP,)}
        return StackupFile(own_form.stackup_from(written, f"{where(())}, {STACKUP}", own_rows))
    keys = written if isinstance(written, Mapping) else {}
    if unknown := set(keys) - {"path", "zone"}:
        raise InputError(f"{where((STACKUP,))}: `{min(unknown)}` has no meaning beside `path`. Keep `path` and `zone`.")
    path = locate(name)
    try:
        status = path.stat()
        if path.is_dir():
            raise InputError(f"{where((STACKUP,))}: {path} is a folder. Name the stack-up's file.")
        zone = None if keys.get("zone") is None else str(keys["zone"])
        stackup, sha256 = _read(path.resolve(), zone, status.st_mtime_ns, status.st_ctime_ns, status.st_size)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        cause = "does not exist" if isinstance(error, FileNotFoundError) else "cannot be read"
        raise InputError(
            f"{where((STACKUP,))}: {path} {cause}. Paths are relative to the board file; correct this one."
        ) from None
    return StackupFile(stackup, name, str(path.resolve()), sha256)


class Unseen(NamedTuple):
    """In words, what a line is made of and a model has not measured."""

    dielectrics: list[str]
    foil: str


@dataclass(frozen=True)
class Layers:
    """What a board's lines took from its stack-up."""

    file: StackupFile
    cuts: Mapping[str, Cut]  # by line
    naming: Naming

    def notices(self, line: str) -> list[Notice]:
        """What had to be assumed of a line."""
        if (cut := self.cuts.get(line)) is None:
            return []
        held = {*cut.shares, *([Stock.of(cut.mask)] if cut.mask else [])}
        own = [Notice(code, f"line '{line}': {message}") for code, message in cut.notices]
        return own + [notice for stocks, notice in self.naming.notices if held.intersection(stocks)]

    @property
    def laminate_values(self) -> tuple[float | None, float | None]:
        """The Dk and Df of `laminate` at 1 GHz, as far as the stack-up has them."""
        return self.naming.main.values if self.naming.main else (None, None)

    def dk_round(self, line: str) -> float | None:
        """The mean Dk of a line's dielectrics, as far as the stack-up has them."""
        shares = self.cuts[line].shares
        return mean_of(shares).values[0] if shares else None

    def unseen(self, line: str) -> Unseen:
        if (cut := self.cuts.get(line)) is None:
            return Unseen([], "")
        texts = self.naming.unseen
        return Unseen([texts[stock] for stock in cut.shares if stock in texts], texts.get(foil_of(cut.trace), ""))

    def source(self, foils: Mapping[str, str]) -> StackupSource:
        """For the record of a fit. `foils` holds the foil of each of its lines."""
        cuts, naming = [cut for line, cut in self.cuts.items() if line in foils], self.naming
        materials = {layer.name: naming.names[Stock.of(layer)] for cut in cuts for layer in cut.dielectrics}
        return StackupSource(
            path=self.file.path or None,
            sha256=self.file.sha256 or None,
            zone=self.file.stackup.zone,
            layers=own_form.written(self.file.stackup),
            materials=materials | {cut.mask.name: naming.masks[Stock.of(cut.mask)] for cut in cuts if cut.mask},
            foils={self.cuts[line].trace.name: foil for line, foil in foils.items() if line in self.cuts},
        )

    def lack(self, line: str, given: Collection[str]) -> str:
        """Why a line cannot be predicted, if it cannot. `given` names those values of `laminate` that are known."""
        for layer in self.cuts[line].dielectrics if line in self.cuts else ():
            stock = Stock.of(layer)
            laminate = self.naming.unmeasured.get(stock)
            lacks = [key.title() for key in stock.lacks if not (laminate == LAMINATE and key in given)]
            if laminate and lacks:
                cure = f"`materials: {{{stock.key}: {{dk: ..., df: ...}}}}`" if stock.key else "the section's plies"
                if laminate == LAMINATE:
                    cure = "`datasheet: {dk: ..., df: ..., at: 1 GHz}`"
                return (
                    f"{self.file} gives no {' or '.join(lacks)} for '{layer.name}', and no coupon has measured it. "
                    f"Add it there, state {cure} here, or use a model= of that material."
                )
        return ""


def _target_ohms(entry: Mapping[str, Any]) -> float:
    try:
        return units.parse(entry.get("impedance"), units.RESISTANCE).value
    except ValueError:
        return 0.0


def _is_a_pair(entry: Mapping[str, Any]) -> bool:
    """As far as the board file shows. With `ports`, a 4-port may hold one trace."""
    files = entry.get("files")
    whole = [one for one in files if isinstance(one, Mapping) and "ports" not in one] if isinstance(files, list) else []
    return bool(entry.get("mode")) or any(str(one.get("path")).lower().endswith(".s4p") for one in whole)


def _cut(entry: Mapping[str, Any], file: StackupFile | None) -> Cut:
    if file is None:
        raise LayerFault("`layer` is a layer of the board's `stackup`, and it has none. Add `stackup: FILE`")
    cut = cut_through(file.stackup, str(file), entry["section"])
    if "width" not in entry["section"] and not entry.get("impedance"):
        raise LayerFault("a line by layer needs its `width` here, or beside `section` its target `impedance`. Add one")
    if "spacing" not in cut.keys and _is_a_pair(entry):
        raise LayerFault(
            "this line is a pair, and neither the stack-up nor one impedance tells its spacing. Add `spacing`, edge to "
            "edge, from the drawing"
        )
    if cut.keys["width"] == AUTO and "spacing" not in cut.keys and (ohms := _target_ohms(entry)) > _MOST_SINGLE_OHMS:
        message = f"with no `spacing` it is one trace of {ohms:g} ohm. If it is a pair, give its `spacing`."
        cut.notices.append(Notice("width_assumed", message))
    return cut


def _own(content: Mapping[str, Any], key: str) -> dict[str, Any]:
    entries = content.get(key)
    return {str(name).lower(): one for name, one in entries.items()} if isinstance(entries, Mapping) else {}


def expanded(
    content: Mapping[str, Any], file: StackupFile | None, where: Where, record: Record | None = None
) -> tuple[Mapping[str, Any], Layers | None]:
    """The content with every line by its sizes. With a fit's `record`, the materials have its model's names.

    What is malformed passes through, for the schema to explain.
    """
    entries, cuts = content.get("lines"), {}
    for index, entry in enumerate(entries if isinstance(entries, list | tuple) else ()):
        section = entry.get("section") if isinstance(entry, Mapping) else None
        if isinstance(section, Mapping) and section.get("layer") is not None:
            try:
                cuts[index] = _cut(entry, file)
            except LayerFault as fault:
                raise InputError(f"{where(('lines', index, 'section'))}: {fault}.") from None
    if file is None:
        return content, None

    stated = [*_own(content, "materials"), *_own(content, "constructions")]
    naming = Naming(stated, {*stated, *_own(content, "foils")})
    lines: list[Any] = list(entries or ()) if cuts else []
    on_usual_foil = {index: cut for index, cut in cuts.items() if "foil" not in lines[index]}
    name = Matcher(record, file.stackup).name if record else name_as_stated
    name(naming, list(cuts.values()), list(on_usual_foil.values()))
    layers = Layers(file, {str(lines[index].get("name")): cut for index, cut in cuts.items()}, naming)
    if not cuts:
        return content, layers

    for index, cut in cuts.items():
        added = {"foil": naming.foil_names.get(foil_of(cut.trace), ROUGH)}
        if cut.is_bare and file.stackup.finish and not content.get("finish"):
            added["finish"] = file.stackup.finish
        lines[index] = {**added, **lines[index], "section": cut.section(naming.names, naming.masks)}
    whole = {**content, "lines": lines}
    foils = {name: {} for name in naming.foil_names.values() if name != ROUGH}
    for key, found in (("materials", naming.materials), ("constructions", naming.constructions), ("foils", foils)):
        if found and isinstance(content.get(key) or {}, Mapping):
            whole[key] = _own(content, key) | {
                name: one for name, one in found.items() if name not in _own(content, key)
            }
    if (main := naming.main) and not main.lacks and not content.get("datasheet"):
        whole["datasheet"] = {"dk": main.dk, "df": main.df, "at": f"{main.at!r} Hz"}
    return whole, layers
