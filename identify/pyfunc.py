"""A logged model as MLflow's pyfunc flavour loads it."""

from typing import Any

import numpy as np
import pandas

from ..models.causal import loss_part
from ..models.dielectrics import loss_tangent
from ..models.fields.geometry import LAMINATE, SIDES
from ..models.line import impedance
from .gms.channel import delay_ps_per_in, loss_db_per_in
from .jobs.results.result import load_result
from .prediction.line_spec import LineSpec

_PREDICTED = ("dk", "df", "loss_factor", "loss_db_per_in", "delay_ps_per_in", "impedance_ohm")


def _laminate_of(spec: LineSpec) -> str:
    """The main laminate if the line lies in it, and otherwise the one below its trace."""
    if spec.geometry is None:
        return spec.material
    if any(ply.material == LAMINATE for ply in spec.geometry.stack(*SIDES).values()):
        return LAMINATE
    return spec.geometry.below_material


class _Pyfunc:
    def __init__(self, path: str) -> None:
        self.model = load_result(path).model

    def _of_line(self, frequency: np.ndarray, name: str) -> np.ndarray:
        """A column for each of _PREDICTED."""
        spec = self.model.line(name)
        estimate = self.model.estimate
        gamma = self.model.gamma(frequency, name)[0]
        permittivity = self.model.permittivity(frequency, _laminate_of(spec))
        conductivity = estimate.values["conductivity"]
        excess = estimate.materials.roughness(estimate.values, frequency, conductivity, foil=spec.rough_foils[0])[0]
        materials = [np.real(permittivity), loss_tangent(permittivity), 1 + loss_part(excess)]
        ohms = np.full(len(frequency), np.nan)
        if self.model.knows_impedance(spec):
            ohms = impedance(*self.model.predictor(spec, frequency).per_metre(), -1.0).real
        return np.column_stack([*materials, loss_db_per_in(gamma), delay_ps_per_in(frequency, gamma), ohms])

    def predict(self, model_input: Any, params: Any = None) -> Any:
        """For each `frequency_hz`: the materials, loss, delay and impedance of `line`, or else of the first line."""
        table = pandas.DataFrame(model_input)
        frequency = np.asarray(table["frequency_hz"] if "frequency_hz" in table else table.iloc[:, 0], float)
        names = np.asarray(table["line"]) if "line" in table else np.full(len(frequency), next(iter(self.model.lines)))
        rows = np.zeros((len(frequency), len(_PREDICTED)))
        for name in set(names):
            rows[names == name] = self._of_line(frequency[names == name], name)
        return pandas.DataFrame({"frequency_hz": frequency, **dict(zip(_PREDICTED, rows.T))})


def _load_pyfunc(path: str) -> _Pyfunc:
    """MLflow calls this by name, so stored models depend on it staying here."""
    return _Pyfunc(path)
