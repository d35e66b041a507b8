"""Models of a user's own, held as data: causal whatever the function was, and usable without its code."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array, namespace
from .causal import FractionalModel, fractional_basis, from_parts, inductance_transform
from .constants import REFERENCE_FREQUENCY
from .dielectrics import pinned
from .roughness import skin_depth

_Y_STEP = 0.04
_Y = 1e-6 * np.exp(_Y_STEP * np.arange(560))
_CHECKED_LOG_Y = 4.0  # y from 0.02 to 55
_MOST_TRANSITION_ERROR = 0.02
_TRANSITION_STRICTNESS = 5  # so many times more closely than a dielectric's loss is F followed between nodes
_MOST_TRANSITIONS = 300

_SAMPLED = np.geomspace(1e4, 1e13, 181)
_CHECKED = (_SAMPLED >= 1e8) & (_SAMPLED <= 1e11)
_POLES = 10.0 ** np.concatenate([np.arange(4, 7.5, 0.5), np.arange(7.5, 11.5, 0.125), np.arange(11.5, 13.1, 0.25)])
_MOST_LOSS_ERROR = 0.03
_NODE_COUNTS = (3, 4, 5, 7, 9, 12, 15, 19, 24, 30, 38, 48, 64)
_MOST_NODES = 1500


def _sampled(transition: Callable[[np.ndarray], Any]) -> np.ndarray:
    loss = np.asarray(transition(_Y.copy()))
    if loss.shape != _Y.shape or np.iscomplexobj(loss) or not np.isfinite(loss).all():
        raise ValueError("it must give one finite, real number for each y from 1e-6 to 5e3")
    if abs(loss[0]) > 0.01 or loss.min() < -1e-6 or not 0.1 <= loss[-1] <= 1e3:
        raise ValueError(
            f"F(y) must rise from 0 to about 1, but it runs from {loss[0]:.3g} to {loss[-1]:.3g}, and its least value "
            f"is {loss.min():.3g}. The loss factor is 1 + (RF − 1)·F"
        )
    return loss


def causal_transition(transition: Callable[[np.ndarray], Any]) -> FractionalModel:
    """K0 at RF = 2 for a loss factor 1 + F(y), as a function of frequency for SR = 1 um in copper.

    The basis is fitted to the inductance too, by Kramers-Kronig, so that a kink in F cannot lead it astray.
    """
    loss = _sampled(transition)
    excess = from_parts(loss, inductance_transform(len(_Y), 2 * _Y_STEP) @ loss)
    frequency = (_Y * skin_depth(1.0) / 1e-6) ** 2
    model = FractionalModel.through(frequency, excess, poles=frequency[100:480:3])
    checked = abs(np.log(_Y)) < _CHECKED_LOG_Y
    error = (abs(model(frequency) - excess) / np.maximum(abs(excess), 1))[checked].max()
    if error > _MOST_TRANSITION_ERROR:
        raise ValueError(f"F(y) turns too sharply for a causal model, which misses it by {error:.2g}")
    return model


class Axis(NamedTuple):
    """A shape parameter, and the range over which it is tabulated."""

    name: str
    low: float
    high: float
    log: bool

    def position(self, value: Array) -> Array:
        """From 0 at `low` to 1 at `high`."""
        if self.log:
            return namespace(value).log(value / self.low) / np.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    def value(self, position: float) -> float:
        if self.log:
            return self.low * (self.high / self.low) ** position
        return self.low + position * (self.high - self.low)


def _nodes(count: int) -> np.ndarray:
    """The ends of an axis, and the middles of its cells."""
    cells = count - 2
    return np.concatenate([[0.0], (np.arange(cells) + 0.5) / cells, [1.0]])


def _shares(position: Array, count: int) -> Array:
    """Each node's share at a position, by quadratic B-splines: smooth, and never negative, so blends stay passive."""
    xp = namespace(position)
    distance = abs(xp.asarray(position)[..., None] * (count - 2) - np.arange(count) + 0.5)
    splines = (xp.maximum(1.5 - distance, 0) ** 2 - 3 * xp.maximum(0.5 - distance, 0) ** 2) / 2
    # The outermost splines lie beyond the ends, on the straight line through the last two nodes.
    to_nodes = np.eye(count)
    to_nodes[0, :2] = (2, -1)
    to_nodes[-1, -2:] = (-1, 2)
    return splines @ to_nodes


def _blended(table: Array, axes: Sequence[Axis], counts: Sequence[int], shape: Mapping[str, Array]) -> Array:
    """A row of a table that has one for each node of the axes, at these values of the shape parameters."""
    shares: Array = np.ones(1)
    for axis, count in zip(axes, counts):
        by_node = shares[..., :, None] * _shares(axis.position(shape[axis.name]), count)[..., None, :]
        shares = by_node.reshape(*by_node.shape[:-2], -1)
    return shares @ table.reshape(shares.shape[-1], -1)


@dataclass(frozen=True)
class ShapedTransition:
    """A roughness model with shape parameters: a causal model at each node, and between them a blend, causal too."""

    poles: tuple[float, ...]
    powers: tuple[float, ...]
    axes: tuple[Axis, ...]
    counts: tuple[int, ...]  # of nodes along each axis
    weights: tuple[float, ...]  # (*counts, poles), flattened

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "ShapedTransition":
        rows: dict[str, Any] = {key: tuple(row) for key, row in stored.items()}
        rows["axes"] = tuple(Axis(*axis) for axis in stored["axes"])
        return cls(**rows)

    def __call__(self, frequency: np.ndarray) -> np.ndarray:
        """K0 of each node, (*counts, frequencies)."""
        basis = fractional_basis(frequency, np.array(self.poles), np.array(self.powers))
        return np.reshape(self.weights, (*self.counts, -1)) @ basis.T

    def blended(self, of_nodes: np.ndarray, shape: Mapping[str, Array]) -> Array:
        return _blended(of_nodes, self.axes, self.counts, shape)


@dataclass(frozen=True)
class DebyeSum:
    """ε = ε∞ + Σ Δεn/(1 + jf/fn), where the strengths Δεn are tabulated over the shape parameters."""

    poles: tuple[float, ...]
    axes: tuple[Axis, ...]
    counts: tuple[int, ...]  # of nodes along each axis
    strengths: tuple[float, ...]  # (*counts, poles), flattened

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "DebyeSum":
        axes = tuple(Axis(*axis) for axis in stored["axes"])
        return cls(tuple(stored["poles"]), axes, tuple(stored["counts"]), tuple(stored["strengths"]))

    @cached_property
    def _table(self) -> np.ndarray:
        return np.reshape(self.strengths, (*self.counts, len(self.poles)))

    def __call__(
        self, frequency: Array, dk: Array, df: Array, at: float = REFERENCE_FREQUENCY, **shape: Array
    ) -> Array:
        xp = namespace(frequency, *shape.values())
        strengths = _blended(self._table, self.axes, self.counts, shape)
        poles = np.array(self.poles)
        return pinned(
            lambda f: (strengths / (1 + 1j * xp.asarray(f)[..., None] / poles)).sum(-1), frequency, dk, df, at
        )


LossCurve = Callable[[Sequence[float]], np.ndarray]  # for a position on each axis
LossError = Callable[[np.ndarray, np.ndarray], float]  # of a curve that was found, against the true one


def _scale(loss: np.ndarray) -> np.ndarray:
    """What an error in loss is relative to: the loss, unless it is far below its peak."""
    return np.maximum(loss, 0.003 * loss[_CHECKED].max())


def _relative_error(found: np.ndarray, loss: np.ndarray) -> float:
    return float((abs(found - loss) / _scale(loss))[_CHECKED].max())


def _node_count(loss_at: LossCurve, error: LossError, axis: int, dimensions: int) -> int:
    """The fewest nodes that follow the loss along one axis, through the middle and near the ends of the others."""
    is_varied = np.arange(dimensions) == axis

    def follows(count: int, others: float) -> bool:
        def along(positions: np.ndarray) -> np.ndarray:
            return np.array([loss_at(np.where(is_varied, position, others).tolist()) for position in positions])

        between = np.linspace(0, 1, count + 1)
        errors = map(error, _shares(between, count) @ along(_nodes(count)), along(between))
        return max(errors) < _MOST_LOSS_ERROR / 2

    enough = (count for count in _NODE_COUNTS if all(follows(count, others) for others in (0.5, 0.05, 0.95)))
    return next(enough, _MOST_NODES + 1)


def _node_counts(loss_at: LossCurve, error: LossError, axes: Sequence[Axis], most: int) -> list[int]:
    counts = [_node_count(loss_at, error, axis, len(axes)) for axis in range(len(axes))]
    if np.prod(counts) > most:
        raise ValueError(
            f"its loss changes too much with {axes[int(np.argmax(counts))].name} to tabulate. Narrow the bounds of its "
            "shape parameters, or hold one with `free: false`"
        )
    return counts


def _shape_at(axes: Sequence[Axis], positions: Sequence[float]) -> dict[str, float]:
    return {axis.name: axis.value(position) for axis, position in zip(axes, positions)}


def shaped_transition(transition: Callable[..., Any], axes: Sequence[Axis]) -> ShapedTransition:
    """As `causal_transition`, for `transition(y, **shape)`."""

    def at(positions: Sequence[float]) -> Callable[[np.ndarray], Any]:
        return partial(transition, **_shape_at(axes, positions))

    def error(found: np.ndarray, loss: np.ndarray) -> float:
        return _TRANSITION_STRICTNESS * float((abs(found - loss) / np.maximum(loss, 1)).max())

    counts = _node_counts(lambda positions: _sampled(at(positions)), error, axes, _MOST_TRANSITIONS)
    models = [causal_transition(at(node)) for node in product(*map(_nodes, counts))]
    weights = tuple(weight for model in models for weight in model.weights)
    return ShapedTransition(models[0].poles, models[0].powers, tuple(axes), tuple(counts), weights)


def _strengths(loss: np.ndarray) -> np.ndarray:
    """Of _POLES. None is negative, so the sum is passive."""
    from scipy.optimize import nnls  # loads SciPy

    ratio = _SAMPLED[:, None] / _POLES
    basis = ratio / (1 + ratio**2)
    weight = np.where(_CHECKED, 1.0, 0.1) / _scale(loss)
    strengths = nnls(basis * weight[:, None], loss * weight, maxiter=100 * len(_POLES))[0]
    if (error := _relative_error(basis @ strengths, loss)) > _MOST_LOSS_ERROR:
        raise ValueError(
            f"no sum of relaxations follows its loss, which is missed by {100 * error:.0f} %. A loss that changes "
            "faster than in proportion to frequency is a resonance, for dielectric=lorentz"
        )
    return strengths


def debye_sum(permittivity: Callable[..., Any], axes: Sequence[Axis]) -> DebyeSum:
    """The causal model with the loss of `permittivity(frequency, **shape)`, which is complex, or else the loss alone.

    Only the curve's shape counts: Dk and Df set its level, and causality sets the real part.
    """

    def loss_at(positions: Sequence[float]) -> np.ndarray:
        given = np.asarray(permittivity(_SAMPLED.copy(), **_shape_at(axes, positions)))
        if given.shape != _SAMPLED.shape or not np.isfinite(given).all():
            raise ValueError("it must give one finite number for each frequency from 10 kHz to 10 THz")
        loss = -np.imag(given) if np.iscomplexobj(given) else given
        if loss.min() < 0 or not loss[_CHECKED].any():
            raise ValueError("its loss must be positive: a permittivity is Dk·(1 − j·Df)")
        return loss / np.sqrt(np.mean(loss[_CHECKED] ** 2))

    counts = _node_counts(loss_at, _relative_error, axes, _MOST_NODES)
    table = np.array([_strengths(loss_at(node)) for node in product(*map(_nodes, counts))])
    used = table.any(axis=0)
    rounded = (float(f"{strength:.6g}") for strength in table[:, used].ravel())
    return DebyeSum(tuple(_POLES[used].tolist()), tuple(axes), tuple(counts), tuple(rounded))
