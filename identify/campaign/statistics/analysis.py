"""From the measured boards to what is said of them all: findings, the pooled model, trends and scatter."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...base.errors import InputError, Notices
from ...jobs.results.result import Result
from ..board_summary import Member, Row
from ..messages import counted, listed, quietly
from .changes import Response, Series, measured_series
from .covariates import covariates_of, dates_of, in_order
from .designs import Design, comparable, designs_of
from .findings import FEWEST_COMPARED, LOT_DIFFERS, OUTLIER, Finding, findings_of, outlying_boards, without_outliers
from .pooled_run import pooled_run
from .pooling import CommonFit, Pool, fit_mean, poolable
from .trends import material_quantities, pooled_conditions, scatter_rows, trend_rows

_FEWEST_LOTS = 4


@dataclass(frozen=True)
class Analysis:
    designs: list[Design] = field(default_factory=list)  # with all their boards
    series: list[list[Series]] = field(default_factory=list)  # of each design
    findings: list[Finding] = field(default_factory=list)
    pooled: Result | None = None
    trends: list[Row] = field(default_factory=list)
    scatter: list[Row] = field(default_factory=list)
    dates: dict[str, float] = field(default_factory=dict)  # in days, by board


def _common_fit(designs: list[Design], shares: list[float], dates: dict[str, float], pool: Pool) -> CommonFit:
    def fitted(designs: list[Design]) -> CommonFit:
        sound = [
            without_outliers(design, outlying_boards(design, measured_series(design), dates, share))
            for design, share in zip(designs, shares)
        ]
        return fit_mean(sound, pool)

    first = fitted(designs)
    if not any(design.has_own_sizes for design in designs):
        return first
    # It takes a model to refer each board's stated sizes to the common ones.
    return fitted([response.at_reference_sizes() for response in first.responses(designs)])


def _caveats(responses: Sequence[Response], findings: Sequence[Finding], left_out: Sequence[Design]) -> Notices:
    """What the user of the pooled model must know of it."""
    notices = Notices()
    members = [member for response in responses for member in response.design.members]
    lots = {member.lot for member in members}
    if left_out:
        names = listed(member.name for design in left_out for member in design.members)
        notices.add(
            "not_pooled",
            f"the pooled model leaves out {names}: their Dk or their stack-up is not that of the commonest design, or "
            "the designs are too many for one fit. Run a campaign for each material.",
        )
    if len(members) < FEWEST_COMPARED + len(responses) - 1:
        notices.add(
            "few_boards",
            f"{counted(len(members), 'board')} cannot show how boards scatter, so the pooled bands rest partly on a "
            "usual scatter. Measure more boards of one design.",
        )
    elif lots != {""} and len(lots) < _FEWEST_LOTS:
        effect = "leave out" if len(lots) == 1 else "know only roughly"
        notices.add(
            "few_lots",
            f"with {counted(len(lots), 'lot')}, the pooled bands {effect} the scatter between lots. Add more lots.",
        )
    if odd := dict.fromkeys(finding.subject for finding in findings if finding.kind != OUTLIER):
        reason = "differ or drift" if any(one.kind == LOT_DIFFERS for one in findings) else "drift"
        notices.add(
            "unsteady_process",
            f"the pooled model takes in boards that {reason} ({listed(odd)}), which move it and widen its bands. If "
            "they are rejected, take their files out of the folder and run the campaign again.",
        )
    first = responses[0].design
    if first.celsius is not None and any(response.design.temperature_terms.size for response in responses):
        notices.add(
            "pooled_temperature",
            f"the pooled model describes the material at {first.celsius:.4g} C. A design that states its "
            "`temperature` gets the change that these boards show.",
        )
    return notices


def _pooled_responses(
    designs: list[Design], dates: dict[str, float], pool: Pool, notices: Notices
) -> tuple[Result | None, dict[int, Response]]:
    """The fit to the mean curves, and by design number how each pooled design follows it."""
    chosen = [number for number, is_pooled in enumerate(poolable(designs)) if is_pooled]
    pooled = [designs[number] for number in chosen]
    try:
        with quietly():
            common = _common_fit(pooled, [_shares(designs)[number] for number in chosen], dates, pool)
    except InputError as error:  # the boards' own results, and findings on loss and delay, do not need it
        notices.add("not_pooled", f"there is no pooled model, since the boards' mean could not be fitted: {error}")
        return None, {}
    corrected = [response.at_reference_sizes() for response in common.responses(pooled)]
    return common.result, dict(zip(chosen, common.responses(corrected)))


def _shares(designs: Sequence[Design]) -> list[float]:
    """Of the campaign's false alarms."""
    return [len(design.members) / sum(len(one.members) for one in designs) for design in designs]


def _compared(members: Sequence[Member], notices: Notices) -> list[Member]:
    kept = comparable(members)
    names = {member.name for member in kept}
    if left_out := [member.name for member in members if member.name not in names]:
        notices.add(
            "not_compared",
            f"findings, charts and any pooled model leave out {listed(left_out)}, for want of a line that the other "
            "boards have. The verdicts on the other lines stand.",
        )
    return kept


def analyse(
    members: Sequence[Member],
    config: Mapping[str, Any] | None,
    title: str,
    notices: Notices,
    memory: Path | None = None,
) -> Analysis:
    """With no `config` nothing is fitted, and only what was measured is compared. `memory` is as in `Pool`."""
    pool = Pool(config, title, memory) if config else None
    if not members:
        return Analysis()
    dates = dates_of(members, notices)
    members = _compared(members, notices)
    designs = designs_of(in_order(members, dates))
    if len(designs) > 1:
        alone = sum(len(design.members) for design in designs if len(design.members) < FEWEST_COMPARED)
        notices.add(
            "several_designs",
            f"the boards are of {len(designs)} designs, and findings compare a board only with those of its own."
            + (f" {counted(alone, 'board')} had too few others to stand out from." if alone else ""),
        )
    mean, responses = _pooled_responses(designs, dates, pool, notices) if pool else (None, {})

    all_series, findings, sound_designs, sound_responses = [], [], [], []
    for number, share in enumerate(_shares(designs)):
        response = responses.get(number)
        design = designs[number] = response.design if response else designs[number]
        all_series.append(measured_series(design) + (response.material_series() if response else []))
        own_findings = findings_of(design, all_series[-1], dates, share)
        findings += own_findings
        sound = without_outliers(design, own_findings)
        sound_designs.append(sound)
        if response:
            sound_responses.append(Response(sound, response.model, response.names))

    materials = [material_quantities(response, mean.record) for response in sound_responses] if mean else []
    covariates = covariates_of(members, dates, notices)
    trends = list(trend_rows(sound_designs, sound_responses, materials, covariates))
    pooled = None
    if mean:
        left_out = [design for number, design in enumerate(designs) if number not in responses]
        caveats = _caveats(sound_responses, findings, left_out)
        notices += caveats
        conditions = pooled_conditions(sound_responses, materials, mean.record, covariates, trends)
        pooled = pooled_run(mean, sound_responses, caveats, conditions)
    scatter = list(scatter_rows(sound_designs, sound_responses, materials))
    return Analysis(designs, all_series, findings, pooled, trends, scatter, dates)
