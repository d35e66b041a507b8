"""The main job: from a board's extraction to a Result."""

import secrets
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ...models import dispersion
from ..assessment import verdicts
from ..assessment.agreement import Agreement, minima, ranking
from ..assessment.bands import curves_of
from ..assessment.choices import choose
from ..assessment.fitted_model import model_of, process_found
from ..assessment.loss_factor import extracted_loss_factor
from ..assessment.radiation import below_radiation
from ..assessment.score import held_out
from ..assessment.summary import summary
from ..assessment.warnings import warn
from ..assumptions.scenarios import choose_scenario, warn_of_one_width
from ..assumptions.settings import Settings, validated
from ..base.errors import Notices, log
from ..base.version import __version__
from ..fitting.problem import Problem
from ..fitting.search import Candidate
from ..gms.extraction import Extraction
from ..record import FORMAT, Cost, Models, Quality, Record, WarningRow
from .loss_limits import judge
from .results.provenance import provenance
from .results.result import Result


def _dispersion_formulas(problem: Problem) -> list[str]:
    if problem.settings.dispersion == "none":
        return []
    kinds = {(geometry.kind, len(geometry.widths)) for geometry in problem.nominal.values()}
    return sorted({dispersion.FORMULAS[kind] for kind in kinds if kind in dispersion.FORMULAS})


def _models(problem: Problem, chosen: Candidate) -> Models:
    materials, named = problem.unknowns.materials, problem.board.description
    foils = problem.unknowns.foil_models(chosen.model)
    fitted = {one.owner for index, one in enumerate(problem.parameters) if index in chosen.freed}
    of_named = {
        "laminates": {
            name: materials.laminate(name).model for name, one in named.materials.items() if one.fit and name in fitted
        },
        "foils": {name: model for name, model in foils.items() if name in named.foils},
    }
    models = Models(
        dielectric=materials.dielectric,
        roughness=foils[materials.foil_name],
        conductor=problem.settings.conductor.model,
    )
    # Left out where empty, so that a plain board has the three keys that it always had.
    return models.model_copy(update={key: found for key, found in of_named.items() if found})


def _history(candidate: Candidate) -> list[list[float]]:
    return [[cost for cost in fit.solution.history if np.isfinite(cost)] for fit in candidate.stages]


@threadpool_limits.wrap(limits=1)  # on a busy machine, threads that wait for one another make a fit four times slower
def identify(extraction: Extraction, config: Mapping[str, Any]) -> Result:
    started = time.perf_counter()
    board, settings = extraction.board, validated(Settings, config)
    notices = Notices(extraction.warnings)
    board.tell_of_layers(notices)
    scenario, reason = choose_scenario(board, settings)
    log.info("Scenario %s: %s", scenario.name, reason)
    warn_of_one_width(board, settings, scenario, notices)

    search, assessment, dielectrics = choose(extraction, settings, scenario, notices)
    fitted = extraction
    if channels := below_radiation(search, extraction.channels, notices):
        fitted = replace(extraction, channels=channels)
        search, assessment, dielectrics = choose(fitted, settings, scenario, notices)
    problem, chosen = assessment.problem, assessment.candidate
    model = model_of(assessment)
    findings = verdicts.findings(assessment, model.estimate)
    warn(assessment, model, findings, notices)
    models = _models(problem, chosen)
    curves = curves_of(assessment, model, list(models.laminates))
    agreement = Agreement(problem, model.estimate.values.get("conductivity"))
    modelled, adjusted = agreement.handed_over(chosen), agreement.adjusted(chosen)
    score, without_line = held_out(problem, chosen)
    judgement = judge(extraction, settings, notices)

    record = Record(
        format=FORMAT,
        id=secrets.token_hex(8),
        gmsfit=__version__,
        summary=summary(assessment, findings, curves.accuracy),
        assume=settings.assume.name,
        scenario=scenario.name,
        scenario_reason=reason,
        models=models,
        causal_roughness=settings.roughness.causal,
        dispersion=_dispersion_formulas(problem),
        effective=not problem.nominal,
        converged=assessment.converged,
        mlflow_run_id=None,
        band_hz=problem.band,
        parameters=findings,
        tolerances=verdicts.toleranced(assessment),
        process=process_found(assessment, model),
        dielectric=curves.points,
        lines=agreement.line_errors(modelled, adjusted),
        warnings=[WarningRow(code=notice.code, message=notice.message) for notice in notices],
        ranking=ranking(assessment, agreement, search.candidates),
        dielectric_ranking=dielectrics,
        minima=minima(assessment, search.candidates[0]),
        validation=agreement.validation(chosen.model, without_line),
        score=score,
        **judgement._asdict(),
        quality=Quality.model_validate(
            {"files": extraction.evidence.files, "impedance": extraction.evidence.impedances}
        ),
        bands=curves.bands,
        materials=curves.materials,
        history=_history(chosen),
        model=model.to_dict(),
        **provenance(board, config),
        cost=Cost(
            optimizer=settings.optimizer.name, evaluations=search.evaluations, seconds=time.perf_counter() - started
        ),
    )
    if scenario.roughness and problem.index["df"] not in problem.freed[-1]:
        record = record.with_fields(loss_factor=extracted_loss_factor(problem.channels, model))
    return Result(record.to_dict(), fitted, modelled, adjusted)
