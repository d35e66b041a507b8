"""One line at fixed frequencies, for any estimate of its materials."""

from collections import Counter
from collections.abc import Callable, Mapping

import numpy as np

from ...models import line as line_model
from ...models.arrays import Array
from ...models.copper import etching
from ...models.line import UNKNOWN, Adjustment
from ...models.tables import tables_without_section, tabulate
from ..base.cache import solved
from ..base.errors import InputError
from .estimate import Estimate
from .line_spec import LineSpec

PerMetre = tuple[np.ndarray, np.ndarray]  # Z and Y, each (frequencies, n, n)
_SMALLEST_SHARE = 0.1  # of a size, that a tolerance may leave
_ODD, _EVEN = np.array([[1.0, -1.0], [-1.0, 1.0]]), np.ones((2, 2))


def _pair_of(differential: PerMetre, common: PerMetre) -> PerMetre:
    """A symmetric pair, from its two modes taken as lines."""
    return differential[0] / 4 * _ODD + common[0] * _EVEN, differential[1] * _ODD + common[1] / 4 * _EVEN


class LinePredictor:
    def __init__(self, spec: LineSpec, frequency: np.ndarray, estimate: Estimate, conductor: str) -> None:
        self.spec, self.frequency, self.estimate = spec, np.asarray(frequency, float), estimate
        if self.frequency.ndim != 1 or not np.all((self.frequency > 0) & (self.frequency < 1e16)):
            raise InputError("frequencies must be a list of positive numbers, in Hz. For DC, use 1 Hz.")
        self.layout = spec.layout
        self._common = spec.common and LinePredictor(spec.common, frequency, estimate, conductor)
        if spec.geometry is None:
            dk = float(np.real(estimate.permittivity(1e9, spec.material)))
            self.tables = tables_without_section(self.frequency, dk)
        else:
            near, conductivity = spec.solved_at or spec.geometry, spec.conductivity or estimate.values["conductivity"]
            self.tables = tabulate(near, solved(near), self.frequency, conductivity, conductor)

    def size_shifts(self, estimate: Estimate | None = None, moved: Mapping[str, float] | None = None) -> np.ndarray:
        """From the solved section to this one: with the process of `estimate`, and sizes `moved` by so many metres."""
        spec, geometry, changes = self.spec, self.spec.geometry, Counter(moved)
        if geometry is None:
            return np.zeros(0)
        for name in spec.process:
            difference = (estimate or self.estimate).values[name] - self.estimate.values[name]
            changes.update({size: rate * difference for size, rate in etching.moves(geometry, name).items()})
        shifts = []
        for (name, size), solved_size in zip(geometry.sizes.items(), self.tables.sizes):
            if name == "undercut":  # it may pass through zero, and its effect is nearly linear
                here = size / solved_size - 1 if etching.SLOPE in spec.process else np.log(size / solved_size)
                shifts.append(here + changes[name] / solved_size)
            else:
                shifts.append(np.log(max(size + changes[name], _SMALLEST_SHARE * size) / solved_size))
        return np.array(shifts)

    def _conductivity(self, estimate: Estimate) -> float:
        """A line that states its own still follows an estimate's errors, in proportion."""
        if not self.spec.geometry:
            return self.tables.conductivity
        return self.tables.conductivity * estimate.values["conductivity"] / self.estimate.values["conductivity"]

    def _adjustment(self, conductivity: float, sizes: np.ndarray) -> Adjustment:
        shift = np.log(conductivity / self.tables.conductivity)
        return Adjustment(sizes, shift, 1.0, self.spec.dispersion, float(self.spec.rough))

    def per_metre(self, estimate: Estimate | None = None, **adjustments: Array) -> PerMetre:
        estimate = estimate or self.estimate
        adjustment = self._adjustment(self._conductivity(estimate), self.size_shifts(estimate))._replace(**adjustments)
        own = line_model.per_metre(self.layout, self.tables, estimate.materials, estimate.values, adjustment)
        return _pair_of(own, self._common.per_metre(estimate, **adjustments)) if self._common else own

    def surface(self, estimate: Estimate | None = None) -> np.ndarray:
        """K0 of roughness and plating on each of FACES, (faces, frequencies)."""
        estimate = estimate or self.estimate
        conductivity, rough = self._conductivity(estimate), float(self.spec.rough)
        return line_model.surface(self.layout, estimate.materials, estimate.values, self.frequency, conductivity, rough)

    def as_tool(
        self,
        permittivity: Callable[[str, str], np.ndarray],
        excess: np.ndarray | None,
        conductivity: float | None = None,
    ) -> PerMetre:
        """Z and Y as another tool builds this line: from `permittivity(material, direction)` and K0 by face."""
        layout, tables, estimate = self.layout, self.tables, self.estimate
        permittivities = [permittivity(*term) for term in layout.terms]
        if layout.kind == UNKNOWN:
            on_trace = 0.0 if excess is None else excess[0]
            own = line_model.without_section(
                layout, estimate.materials, estimate.values, self.frequency, permittivities[0], on_trace
            )
            return _pair_of(own, self._common.per_metre()) if self._common else own
        adjustment = self._adjustment(conductivity or self._conductivity(estimate), self.size_shifts())
        static = line_model.capacitance(tables.energies.at(adjustment.sizes), permittivities, layout.traces)
        return line_model.series_and_shunt(layout, tables, excess, static, permittivities, adjustment)

    def gamma(self, estimate: Estimate | None = None, **adjustments: Array) -> np.ndarray:
        return line_model.propagation(*self.per_metre(estimate, **adjustments))

    def scattering(self, length: float, estimate: Estimate | None = None) -> np.ndarray:
        return line_model.scattering(*self.per_metre(estimate), length)
