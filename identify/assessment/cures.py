"""The changes that most often mend a poor fit. They are tried, so that a warning can name one that works."""

from collections.abc import Iterator
from dataclasses import replace

from ..assumptions.parameters import Parameter
from ..assumptions.scenarios import distinct_widths, rough_lines
from ..assumptions.settings import Roughness, Scenario, Settings
from ..base.errors import Held, InputError, log
from ..fitting.problem import Problem, build_problem
from ..fitting.search import Search, run_scenario
from .intervals import Assessment
from .misfit import misfit_of

OUT_OF_TOLERANCE = 3.3  # standard deviations
_COARSE_WEAVE = 0.03  # what lines along a coarse glass cloth differ by in Dk
_LOOSE_SIZE = 0.25  # a standard deviation, as a share of a size that may be plain wrong
Cure = tuple[str, Settings, Scenario]  # the first as the user would write it


def _tried(problem: Problem) -> Search:
    return run_scenario(problem, is_trial=True)


def _is_mended(search: Search) -> bool:
    return not misfit_of(search.problem, search.candidates[0]).relative


def _wrong_sizes(search: Search, stated: Problem) -> list[str]:
    """Those that a fit puts far outside their tolerances, the furthest first."""
    x, far = search.candidates[0].x, {}
    for one in stated.parameters:
        if one.kind == "size" and one.sigma:
            value = x[search.problem.index[one.name]]
            if (distance := abs(value - one.value) / one.sigma) > OUT_OF_TOLERANCE:
                far[f"{one.name} at about {value:.3g}, and not {one.value:.4g}"] = distance
    return sorted(far, key=far.__getitem__, reverse=True)


def _loosened(one: Parameter) -> Parameter:
    if one.kind != "size" or not one.sigma or one.role != "automatic" or one.value <= 0:
        return one
    sigma = max(one.sigma, _LOOSE_SIZE * one.value)
    return replace(one, sigma=sigma, low=min(one.low, one.value / 3), high=max(one.high, 3 * one.value))


def _with_loose_sizes(problem: Problem) -> list[str]:
    """The sizes whose being wrong would explain the misfit; none if no sizes would."""
    log.info("The fit is poor. Trying other sizes")
    unknowns = replace(problem.unknowns, parameters=list(map(_loosened, problem.parameters)))
    search = _tried(replace(problem, unknowns=unknowns))
    return _wrong_sizes(search, problem) if _is_mended(search) else []


def _other_physics(assessment: Assessment) -> Iterator[Cure]:
    """Other models, with no more freedom than this one. Likeliest first."""
    problem = assessment.problem
    settings, scenario, rough = problem.settings, problem.scenario, rough_lines(problem.board)
    can_separate = distinct_widths(problem.board, settings, rough) > 1 or scenario.roughness
    if rough and not scenario.is_joint and settings.roughness.model != "none" and can_separate:
        yield "scenario=s4", settings, Scenario.shipped("s4")
    if settings.dispersion != "none" and any(one.kind != "stripline" for one in problem.nominal.values()):
        yield "dispersion=none", settings.model_copy(update={"dispersion": "none"}), scenario
    for model in ("auto", "gradient") if scenario.roughness else ():
        if model != settings.roughness.model:
            yield f"roughness={model}", _with_roughness(settings, model), scenario


def _with_roughness(settings: Settings, name: str) -> Settings:
    roughness = Roughness.shipped(name).model_copy(update={"causal": settings.roughness.causal})
    return settings.model_copy(update={"roughness": roughness})


def _more_freedom(assessment: Assessment) -> Iterator[Cure]:
    """These can mimic much, a wrong section too."""
    problem = assessment.problem
    settings, scenario, model = problem.settings, problem.scenario, assessment.candidate.model
    if model in problem.unknowns.ranked and settings.roughness.model == "auto":  # the other models would only take time
        settings = settings.model_copy(update={"roughness": settings.roughness.model_copy(update={"model": model})})

    def changed(**changes: object) -> Settings:
        return settings.model_copy(update=changes)

    stated = problem.board.description.assume.model_fields_set
    if "loss" not in assessment.misfit.relative and len(problem.nominal) > 1 and "coupon_dk" not in stated:
        coarse = settings.assume.model_copy(update={"coupon_dk": _COARSE_WEAVE})
        yield f"assume.coupon_dk={_COARSE_WEAVE}", changed(assume=coarse), scenario
    if "m2" in problem.index and "m2" not in (*settings.free, *settings.fix):
        yield "free=m2", changed(free=[*settings.free, "m2"]), scenario
    if settings.dielectric.model != "multipole_debye":
        multipole = settings.dielectric.with_model("multipole_debye")
        yield "dielectric=multipole_debye", changed(dielectric=multipole), scenario
    if model in problem.unknowns.ranked:
        yield "roughness=additive", _with_roughness(settings, "additive"), scenario
    rough = rough_lines(problem.board)
    if (
        not scenario.roughness
        and settings.roughness.model != "none"
        and distinct_widths(problem.board, settings, rough) == 1
    ):
        yield "scenario=s4", problem.settings, Scenario.shipped("s4")


def _first_that_works(problem: Problem, cures: Iterator[Cure]) -> str | None:
    """One that needs a size far outside its tolerance does not."""
    for name, settings, scenario in cures:
        log.info("The fit is poor. Trying %s", name)
        try:
            search = _tried(build_problem(problem.board, problem.channels, settings, scenario, Held()))
        except InputError:  # it does not go with another of the user's settings
            continue
        if _is_mended(search) and not _wrong_sizes(search, problem):
            return f"With {name} the fit is good: use that"
    return None


def _is_good_without_planes(problem: Problem) -> bool:
    """A plane that is not there puts Dk far too low, and a wrong height or no dispersion would only hide that."""
    board = problem.board.without_coplanar_planes()
    if board.lines == problem.board.lines:
        return False
    log.info("The fit is poor. Trying coplanar lines with no plane")
    search = _tried(build_problem(board, problem.channels, problem.settings, problem.scenario, Held()))
    return _is_mended(search) and not _wrong_sizes(search, search.problem)


def find_cure(assessment: Assessment) -> str | None:
    """What to do, in a sentence: the first change with which the fit is no longer poor."""
    problem = assessment.problem
    if _is_good_without_planes(problem):
        return "It is good with no plane under the coplanar lines. If they have none, add `planes: []` to each section"
    if cure := _first_that_works(problem, _other_physics(assessment)):
        return cure
    if sizes := _with_loose_sizes(problem):
        return f"It is good with {sizes[0]}. A wrong size is the likely cause: measure a cross-section"
    return _first_that_works(problem, _more_freedom(assessment))
