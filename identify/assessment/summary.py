"""The sentences that lead a result: what the user can rely on, and what to measure next."""

from ..assumptions.scenarios import distinct_widths, rough_lines, smooth_lines
from ..base.numbers import per_cent
from ..fitting.problem import Problem
from ..prediction.validity import kind_in_words
from ..record import Finding
from .bands import Accuracy
from .intervals import Assessment
from .verdicts import label


def _percent(share: float) -> str:
    return f"±{per_cent(share)}"


def _lines_covered(problem: Problem) -> str:
    if not problem.nominal:
        return "each measured line, at any length but no other width,"
    widths = [1e6 * width for geometry in problem.nominal.values() for width in geometry.widths]
    span = f"{min(widths):.4g}" if min(widths) == max(widths) else f"{min(widths):.4g} to {max(widths):.4g}"
    kinds = " and ".join(dict.fromkeys(map(kind_in_words, problem.nominal.values())))
    if not problem.scenario.roughness and rough_lines(problem.board):
        return f"{kinds}s like those measured ({span} um wide), and no others,"
    return f"{kinds}s {span} um wide"


def _reliance(assessment: Assessment, accuracy: Accuracy) -> str:
    problem = assessment.problem
    delay = f" and their delay to {_percent(accuracy.delay)}"
    if problem.nominal:
        delay = f", their impedance to {_percent(accuracy.impedance)}{delay}"
    else:
        delay = delay.replace("their", "its")
    if not any(channel.has_delay for channel in problem.channels):
        delay = ", and no delay was measured"
    return (
        f"Up to {problem.band[1] / 1e9:.3g} GHz, this model predicts the loss of {_lines_covered(problem)} "
        f"to {_percent(accuracy.loss)}{delay}."
    )


def _doubt(assessment: Assessment) -> str | None:
    if not assessment.converged:
        return "Do not rely on this model: the optimizer did not converge."
    codes = sorted({code for index in assessment.shown for code in assessment.spoiling_faults(index)})
    if codes:
        return f"Do not rely on this model until the fault in the data is mended or left out ({', '.join(codes)})."
    if assessment.misfit.relative:
        return "The model fits poorly, so do not rely on it for other lines until that is mended (poor_fit)."
    return None


def _next_step(problem: Problem, weak: list[str]) -> str:
    board = problem.board
    rough = rough_lines(board)
    if not problem.nominal:
        return "To get the materials themselves, measure a cross-section."
    if not any(channel.has_delay for channel in problem.channels):
        return "To get Dk too, measure the delay."
    if any(channel.radiates for channel in problem.channels):
        return "Above that the line radiates. To know the materials there, measure a stripline."
    if rough and distinct_widths(board, problem.settings, rough) == 1 and not smooth_lines(board):
        return "To separate Df from the roughness, measure a line three or more times as wide."
    if rough and not problem.scenario.roughness:
        return "Its Df holds the roughness; scenario=s4 separates them."
    apart = ""
    if weak:
        listed = weak[0] if len(weak) == 1 else f"{', '.join(weak[:-1])} and {weak[-1]}"
        apart = f"{listed} {'is' if len(weak) == 1 else 'are'} weak, but that figure allows for it. "
    if weak and rough and not smooth_lines(board):
        return f"{apart}To narrow {'it' if len(weak) == 1 else 'them'}, measure a line of smooth foil."
    if problem.settings.assume.is_ideal:
        return f"{apart}That holds only if the board is ideal."
    return f"{apart}To do better, measure more coupons of each line."


def summary(assessment: Assessment, findings: dict[str, Finding], accuracy: Accuracy) -> list[str]:
    problem = assessment.problem
    if doubt := _doubt(assessment):
        return [doubt, _reliance(assessment, accuracy).replace("Up to", "At best, up to")]
    shown = [problem.parameters[index] for index in assessment.shown]
    weak = [
        one
        for one in shown
        if one.kind in ("dk", "df", "rf", "sr") and findings[one.name].status in ("weak", "at_bound")
    ]
    names = list(dict.fromkeys(label(one.name.rpartition(".")[2]) for one in weak))
    return [_reliance(assessment, accuracy), _next_step(problem, names)]
