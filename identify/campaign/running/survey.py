"""Reading every board, and deciding what it needs: nothing, to be measured and judged, or a fit as well."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ...assumptions.settings import Settings, shipped_config, validated
from ...base.errors import InputError, log
from ...board.board import BOARD_FILE, Board
from ...jobs.results.gamma_file import GAMMA_FILE
from ...jobs.results.provenance import ROUGHNESS_TABLE, input_hashes
from ...jobs.results.result import load_result
from ...record import RESULT_FILE, Record
from ..boards.sources import Source
from ..stored_arrays import digest
from .ledger import Entry, Ledger, row_of
from .task import EarlierRun, Task

_PRIORS_BEFORE_THE_PROCESS = {  # where they differed
    "face_balance": "0 +- 0.15",
    "plane_roughness": "0.85 +- 0.55",
    "resin_dk_ratio": "0.9 +- 0.25",
    "usual_datasheet_df": "20 %",
}
_PAPERWORK = ("name", "lot", "labels", "limits")  # keys of a board file that change no measurement and no fit


@dataclass
class Surveyed:
    source: Source
    board: Board | None
    entry: Entry  # what is known of it; while it has a task, the row is the earlier run's or a blank one
    task: Task | None = None
    hashes: dict[str, str] = field(default_factory=dict)  # of its files, by the names that it gives them


def _inputs_digest(source: Source, board: Board, hashes: Mapping[str, str]) -> str:
    if not source.added:
        return digest(hashes)
    # What counts is what the template and the manifest say of this one board.
    return digest([{name: one for name, one in hashes.items() if name != source.path.name}, board.written])


def _data(written: Mapping[str, Any], hashes: Mapping[str, str], board_file: str) -> list[Any]:
    """What is measured: the board file without its paperwork, and the content of the files that it names."""
    lines = [{key: value for key, value in line.items() if key != "limits"} for line in written["lines"]]
    described = {key: value for key, value in written.items() if key not in _PAPERWORK} | {"lines": lines}
    return [described, [one for name, one in hashes.items() if name not in (board_file, ROUGHNESS_TABLE)]]


def _same_settings(earlier: Mapping[str, Any], config: Mapping[str, Any]) -> bool:
    """Whether the same fit was asked for. A release's own priors were no choice of its user's."""
    if "assume" not in earlier:
        config = {key: value for key, value in config.items() if key != "assume"}
    elif earlier["assume"].get("name") == "factory" and "side_slope" not in earlier["assume"]:
        today, then = shipped_config("assume", "factory"), earlier["assume"]
        chosen = {key: value for key, value in config["assume"].items() if key not in today or value != today[key]}
        usual = {key: today[key] for key in then if key in today} | _PRIORS_BEFORE_THE_PROCESS
        config = {**config, "assume": usual | chosen}
    return validated(Settings, {**earlier, "loss_method": config["loss_method"]}) == validated(Settings, config)


def _with_files(source: Source, board: Board, settings: Settings) -> tuple[Board, dict[str, str]]:
    """Its lines whose files are all there, and what the others lack. Raises InputError if none is left to measure."""
    missing = {}
    for line in board.lines:
        try:
            source.check_files(board.narrowed(None, [line.name]))
        except InputError as error:
            missing[line.name] = str(error)
    wanted = [line.name for line in board.narrowed(settings.band, settings.lines).lines]
    if missing.keys() >= set(wanted):
        source.check_files(board.narrowed(None, wanted))
    present = board.narrowed(None, [line.name for line in board.lines if line.name not in missing])
    return present, {name: cause for name, cause in missing.items() if name in wanted}


@dataclass(frozen=True)
class Survey:
    ledger: Ledger
    config: dict[str, Any]
    settings: Settings
    engine: str
    fits: bool
    refit: bool

    def _data_digest(self, data: list[Any], config: Mapping[str, Any]) -> str:
        return digest([data, config.get("band"), config.get("lines")])

    def _run_to_keep(self, stored: Entry, entry: Entry, hashes: Mapping[str, str]) -> Record | None:
        """The stored run, if it was made from the same data and, where fits are asked for, the same settings."""
        if not stored.has_run or (self.refit and self.fits and self.ledger.is_of_other_code(stored)):
            return None
        with contextlib.suppress(InputError):
            record = load_result(self.ledger.run_folder(stored.row["board"])).record
            # The entries of earlier releases hold no digest of the data alone.
            data = stored.data or self._data_digest(
                _data(record.board.description, record.inputs, BOARD_FILE), record.config
            )
            is_same = data == entry.data or (not stored.data and _inputs_of(stored, record) == entry.inputs)
            is_same_table = record.inputs.get(ROUGHNESS_TABLE) == hashes.get(ROUGHNESS_TABLE)
            if is_same and (not self.fits or (is_same_table and _same_settings(record.config, self.config))):
                return record
        return None

    def _is_done(self, stored: Entry, entry: Entry) -> bool:
        if stored.fingerprint != entry.fingerprint:
            return False
        if self.fits:
            return stored.with_fit and not (self.refit and stored.is_kept)
        return stored.has_run or not stored.with_fit  # a fit that failed is no concern of this campaign

    def of(self, source: Source) -> Surveyed:
        name, ledger, board = source.name, self.ledger, None
        try:
            board = source.load()
            present, missing = _with_files(source, board, self.settings)
            hashes = input_hashes(present, self.config)
        except (InputError, OSError) as error:
            log.error("error: %s: %s", name, error)
            ledger.withdraw(name)
            lot = board.description.lot if board else source.added.get("lot", "")
            return Surveyed(source, board, Entry("", row_of(name, lot, self.engine, None, str(error))))

        lot, inputs = board.description.lot, _inputs_digest(source, board, hashes)
        entry = Entry(
            fingerprint=digest([name, inputs, self.config, ledger.code]),
            row=row_of(name, lot, self.engine, None),
            code=ledger.code,
            inputs=inputs,
            data=self._data_digest(_data(board.written, hashes, source.path.name), self.config),
            with_fit=self.fits,
        )
        stored, earlier = ledger.read(name), None
        if stored and self._is_done(stored, entry):
            return Surveyed(source, board, stored, None, hashes)
        if stored and (record := self._run_to_keep(stored, entry, hashes)):
            folder = ledger.run_folder(name).absolute()
            earlier = EarlierRun(
                result=str(folder / RESULT_FILE),
                curves=str(folder / GAMMA_FILE) if (folder / GAMMA_FILE).is_file() else None,
                is_of_other_code=stored.code != ledger.code,
                is_outdated=_inputs_of(stored, record) != inputs or record.loss_method != self.settings.loss_method,
            )
            row = row_of(name, lot, stored.row["engine"], record)
            entry = entry._replace(row=row, is_kept=ledger.is_of_other_code(stored))

        wanted = [line.name for line in present.lines if line.name in (self.settings.lines or [line.name])]
        extraction = ledger.extraction_file(name).absolute()
        task = Task.of(
            name,
            present.narrowed(None, wanted),
            self.config,
            unread=missing,
            fits=self.fits,
            is_own_file=not source.added,
            run_file=str(ledger.run_folder(name).absolute() / BOARD_FILE),
            data_key=digest([entry.data, ledger.code]),
            extraction=str(extraction) if extraction.is_file() else None,
            earlier=earlier,
        )
        return Surveyed(source, board, entry, task, hashes)


def _inputs_of(stored: Entry, record: Record) -> str:
    return stored.inputs or digest(record.inputs)
