"""Before a coupon is built: the intervals that it would give, and the coupon that would do best."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...assumptions.settings import Settings
from ...base.errors import Notices
from ...base.numbers import per_cent
from ...base.output import json_text, output_folder, write_files
from ...board.board import Board
from ...prediction.board_models import stated_model
from ...prediction.coupons import Bench
from ...prediction.model import MaterialModel
from ...prediction.simulation import board_text
from ...report.text import aligned, parameter_name
from .chosen_model import materials_sentence, sized_board
from .coupon_designs import Limits, additions, predicted_intervals, recommend

_DESIGNS_SHOWN = 5
_ADDITIONS = {"repeats": "a second coupon of each line", "pair": "a close pair", "smooth": "a line of smooth foil"}
_WORTH_ADDING = 0.85  # of the widest interval, or of the band of loss
_LINE_HEADINGS = {"loss_half_width": "Loss", "delay_half_width": "Delay"}


@dataclass(frozen=True, repr=False)
class Plan:
    """`data` is the content of plan.json. `boards` holds that of each recommended board file, by its name."""

    model: MaterialModel
    data: dict[str, Any]
    boards: dict[str, dict[str, Any]]

    @property
    def recommended(self) -> dict[str, Any] | None:
        return self.boards.get("recommended.yaml")

    def save(self, folder: str | Path, overwrite: bool = False) -> Path:
        """Write plan.json and the board files, as `gmsfit plan` does."""
        folder = output_folder(folder, overwrite, "plan")
        files = {name: board_text(written) for name, written in self.boards.items()}
        write_files(folder, files | {"plan.json": json_text(self.data)})
        return folder

    def _shown(self) -> dict[str, dict[str, Any]]:
        shown = {}
        if "as_written" in self.data:
            shown["as written"] = self.data["as_written"]
        for number, design in enumerate(self.data.get("designs", [])[:_DESIGNS_SHOWN]):
            widths = ", ".join(f"{width:g}" for width in design["widths_um"])
            lengths = ", ".join(f"{length:g}" for length in design["lengths_in"])
            if number:
                shown[f"{widths} um; {lengths} in"] = design
                continue
            shown[f"{widths} um; {lengths} in (recommended)"] = design
            for name, extended in self.data["additions"].items():
                shown[f"+ {_ADDITIONS[name]}"] = extended
        return shown

    def _advice(self) -> list[str]:
        if not self.data.get("additions"):
            return []
        worth = [
            f"{_ADDITIONS[name]} (recommended_{name}.yaml)"
            for name, extended in self.data["additions"].items()
            if extended["recommended"]
        ]
        if not worth:
            return ["Repeats, a pair or a smooth line would add little. Tighter tolerances on the sizes may."]
        return [f"Worth adding, best first: {'; '.join(worth)}."]

    def __repr__(self) -> str:
        return f"<Plan: {next(iter(self._shown()))}>"

    def __str__(self) -> str:
        shown = self._shown()
        names = list(dict.fromkeys(name for design in shown.values() for name in design["parameters"]))
        table = [["Predicted 95 % half-widths", "Scenario", *_LINE_HEADINGS.values(), *map(parameter_name, names)]]
        for label, design in shown.items():
            of_lines = [f"±{per_cent(design[key])}" if key in design else "" for key in _LINE_HEADINGS]
            of_parameters = [_cell(design["parameters"].get(name)) for name in names]
            table.append([label, design["scenario"], *of_lines, *of_parameters])
        if self.data["assume"] == "ideal":
            caveat = "These assume that the models hold, and that sizes with no tolerance are exact."
        else:
            caveat = "These allow for what a factory does, as a fit would. Rival roughness models may widen them."
        if any(design["scenario"] == "s1" for design in shown.values()):
            caveat += " In s1, Df holds the roughness too, and Loss is that of the measured width alone."
        return "\n\n".join([materials_sentence(self.model), aligned(table), *self._advice(), caveat])


def _cell(parameter: dict[str, Any] | None) -> str:
    if parameter is None:
        return ""
    text = f"±{per_cent(parameter['half_width'] / parameter['value'])}"
    if parameter["status"] != "identified":
        text += f" ({parameter['status']})"
    return text


def _gain(extended: dict[str, Any], plain: dict[str, Any]) -> float:
    """The least ratio of an addition's interval to that without it: for the worst parameter, for Df, or for loss."""
    ratios = [extended[key] / plain[key] for key in ("score", "loss_half_width") if plain[key]]
    if without := plain["parameters"]["df"]["half_width"]:
        ratios.append(extended["parameters"]["df"]["half_width"] / without)
    return min(ratios, default=1.0)


def plan_coupon(board: Board, settings: Settings, bench: Bench, limits: Limits | None, extend: bool = True) -> Plan:
    """The board as written, if it names its lengths; with `limits`, the best coupon, and how to `extend` it."""
    board = sized_board(board, settings, None, bench.band)
    model = stated_model(board, settings, bench.band)
    board.tell_of_layers(Notices())
    data: dict[str, Any] = {"assume": settings.assume.name}
    if limits is None or all(line.files for line in board.lines):
        data["as_written"] = predicted_intervals(board.narrowed(None, settings.lines), settings, bench)
    if limits is None:
        return Plan(model, data, {})

    best, data["designs"] = recommend(board, settings, bench, limits)
    plain = data["designs"][0]
    boards = {"recommended.yaml": dict(best.written)}
    extended = additions(best, plain["widths_um"], plain["lengths_in"][-1]) if extend else {}
    predicted = {name: predicted_intervals(one, settings, bench) for name, one in extended.items()}
    data["additions"] = {}
    for name in sorted(predicted, key=lambda name: _gain(predicted[name], plain)):
        is_worth_adding = _gain(predicted[name], plain) < _WORTH_ADDING
        data["additions"][name] = predicted[name] | {"recommended": is_worth_adding}
        if is_worth_adding:
            boards[f"recommended_{name}.yaml"] = dict(extended[name].written)
    return Plan(model, data, boards)
