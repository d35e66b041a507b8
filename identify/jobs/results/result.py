"""A finished fit, and reading one back from a run folder or the model registry."""

import contextlib
import json
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import ValidationError

from ...base.errors import InputError
from ...base.output import Files, output_folder, restore
from ...gms.extraction import Extraction
from ...prediction.model import MaterialModel
from ...readers.text import read_text
from ...record import FORMAT, RESULT_FILE, Record
from ...report.figures.plots import Form
from ...report.figures.run_figures import FitCurves
from ...report.text import brief, summary
from .gamma_file import GAMMA_FILE, parsed_gamma_table, read_gamma_table
from .run_folder import render
from .store import store

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_LARGEST_FILE = 50_000_000


@dataclass(repr=False)
class Result:
    """`data` is the content of result.json. The extraction comes along only with a fit that has just run."""

    data: dict[str, Any]
    extraction: Extraction | None = None
    modelled: dict[str, np.ndarray] = field(default_factory=dict)  # γ at each channel's frequencies, by its label
    adjusted: dict[str, np.ndarray] = field(default_factory=dict)  # the same with each line's own fitted factors
    folder: Path | None = None  # from which it was loaded
    registered: str | None = None  # or its name in the registry

    @property
    def record(self) -> Record:
        """`data` as it stands now, with types."""
        return Record.model_validate(self.data)

    @property
    def parameters(self) -> dict[str, dict[str, Any]]:
        """For each name: `value`, the 95 % interval from `low` to `high`, `status`, `verdict` and `budget`."""
        return self.data["parameters"]

    @property
    def warnings(self) -> list[dict[str, str]]:
        return self.data["warnings"]

    @cached_property
    def model(self) -> MaterialModel:
        return MaterialModel.of_record(self.record)

    @property
    def curves(self) -> FitCurves | None:
        """The measurements with the model's curves, if they are at hand."""
        if self.extraction:
            return FitCurves(self.extraction.channels, self.modelled, self.adjusted)
        if self.folder and (self.folder / GAMMA_FILE).is_file():
            return read_gamma_table(self.folder / GAMMA_FILE, self.record)
        if self.registered:
            from ...tracking.registry import registered_text  # loads MLflow

            with contextlib.suppress(InputError):  # a run that was registered with no folder has no such file
                return parsed_gamma_table(registered_text(self.registered, GAMMA_FILE), self.registered, self.record)
        return None

    def files(self, report: bool, pictures: Form = "png") -> Files:
        """The content of its run folder, by file name."""
        return render(self.record, self.extraction, self.modelled, report, self.adjusted, pictures)

    def save(self, folder: str | Path, overwrite: bool = False, report: bool = True) -> Path:
        """Write a run folder, as `gmsfit fit` does."""
        folder = output_folder(folder, overwrite, "fit")
        store(folder, self.files(report))
        return folder

    def to_frame(self) -> "DataFrame":
        """A row for each parameter, indexed by its name."""
        from pandas import DataFrame  # loads pandas

        columns = ["value", "low", "high", "status", "verdict"]
        return DataFrame.from_dict(self.parameters, orient="index")[columns].rename_axis("parameter")  # pyright: ignore

    def plot(self, kind: str | None = None) -> "Figure":
        """One of the report's plots in Matplotlib, named as its file is. By default, the fit."""
        from ...report.figures.pictures import pyplot_figure  # loads Matplotlib
        from ...report.run_report import run_plots  # loads Jinja

        plots = run_plots(self.record, self.curves, self.extraction)
        if kind is not None and kind not in plots:
            raise InputError(f"this result has no plot '{kind}'. Choose one of {', '.join(plots)}.")
        return pyplot_figure(plots[kind or next(iter(plots))])

    def __str__(self) -> str:
        return summary(self.record)

    def __repr__(self) -> str:
        return f"<Result {brief(self.record)}>"

    def _repr_html_(self) -> str:
        from ...report.run_report import notebook_view  # loads Jinja

        return notebook_view(self.record)


def _stored_text(run: str | Path) -> tuple[str, str]:
    """The name of the run's result for messages, and its text."""
    if str(run).startswith("models:/"):
        from ...tracking.registry import registered_text  # loads MLflow

        return str(run), registered_text(str(run))
    path = Path(run) / RESULT_FILE if Path(run).is_dir() else Path(run)
    restore(path)
    if not path.exists():
        raise InputError(f"{path} does not exist. Name the output folder of `gmsfit fit`.")
    return str(path), read_text(path, _LARGEST_FILE)


def _check_model(model: MaterialModel) -> None:
    estimate = model.estimate
    samples = [estimate.permittivity(1e9), *estimate.materials.roughness(estimate.values, np.ones(1)).ravel()]
    if not np.isfinite(samples).all():
        raise ValueError("its model is not finite")


def load_result(run: str | Path) -> Result:
    """RUN is the output folder of a fit, its result.json, or `models:/NAME@ALIAS` in the MLflow registry."""
    source, text = _stored_text(run)
    try:
        data = json.loads(text)
        if data["format"] != FORMAT:
            raise InputError(f"{source} has format {data['format']}, and this gmsfit reads {FORMAT}. Upgrade gmsfit.")
        result = Result(data, folder=Path(source).absolute().parent if Path(source).is_file() else None)
        result.registered = source if source.startswith("models:/") else None
        _check_model(result.model)
        return result
    except InputError:
        raise
    except ValidationError as failure:
        first = failure.errors()[0]
        cause = f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        cause = f"{type(error).__name__}: {error}"
    raise InputError(f"{source} is not a whole gmsfit result ({cause}). Run the fit again.")
