"""Coupons with only a stack-up and drawn widths, from the blind simulator: a small benchmarks/production_coupons.py."""

import pickle
import shutil
import sys
import tempfile
from pathlib import Path

import gmsfit
import pytest
import yaml
from gmsfit.identify.base.errors import InputError
from gmsfit.identify.board.board import load_board
from gmsfit.identify.campaign.running.task import Task
from gmsfit.identify.campaign.running.worker import perform
from gmsfit.identify.campaign.statistics.designs import stack_up
from gmsfit.identify.commands.config import composed
from gmsfit.identify.prediction.board_models import carried_model
from support import QUIET, ROOT, codes, write_board

sys.path.insert(0, str(ROOT / "benchmarks"))

from production_coupons import one_lot  # noqa: E402


@pytest.fixture(scope="module")
def lot():
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder), *one_lot(Path(folder), [1, 0], layers=["L3", "L5"], panels=2, pairs=False)


def stackup_of(lot):
    return yaml.safe_load((lot[0] / "coupons" / "stackup.yaml").read_text())


def below_l7(lot, stackup):
    """The model on a line there, the permittivity of the prepreg under it, and that one's band."""
    pooled = lot[1].pooled
    board = load_board({"stackup": stackup, "lines": [{"name": "a", "section": {"layer": "L7", "width": "92 um"}}]})
    model = carried_model(pooled.model, board.under(pooled.record))
    material = model.line("a").geometry.below_material
    dk, half_width = model.estimate.half_width(lambda one: one.permittivity(1e9, material).real)
    return " ".join(map(str, model.validity.departures(model.line("a"), (1e9, 1e9)))), dk, half_width


def with_prepreg(lot, **values):
    stackup = stackup_of(lot)
    place = [layer.get("name") for layer in stackup["layers"]].index("L7") + 1
    stackup["layers"][place] |= values
    return stackup


def test_the_pooled_band_holds_a_layer_that_no_coupon_was_on(lot):
    _, campaign, held = lot
    assert {"dk", "df"} <= campaign.pooled.parameters.keys() and not codes(campaign) & {"not_pooled", "poor_fit"}
    assert len(held) == 8 and all(one.is_inside and one.half_width < 0.2 for one in held)


def test_another_construction_is_scaled_and_another_material_is_the_stack_ups(lot):
    outside, dk, half_width = below_l7(lot, stackup_of(lot))
    assert not outside
    sheet = stackup_of(lot)["materials"]["LX-7P 1078"]
    outside, richer, reach = below_l7(
        lot, with_prepreg(lot, **sheet | {"material": "LX-7P 106", "dk": 0.9 * sheet["dk"]})
    )
    assert "a construction that no coupon had" in outside
    assert richer / dk == pytest.approx(0.9, abs=0.025) and reach > max(half_width, 0.04 * richer)
    outside, other, reach = below_l7(lot, with_prepreg(lot, material="FR-4", dk=4.6, df=0.03))
    assert "'FR-4' (Dk 4.6, Df 0.03), which no coupon had" in outside
    assert (other, reach) == pytest.approx((4.6, 0.12 * 4.6), rel=1e-3)
    with pytest.raises(InputError, match="gives no Dk or Df for .*no coupon has measured it"):
        below_l7(lot, with_prepreg(lot, material="FR-4"))


def test_a_stack_up_that_holds_the_results_gives_the_same_line(lot):
    stackup, before = stackup_of(lot), below_l7(lot, stackup_of(lot))
    stackup["materials"]["LX-7P 1078"] = {"dk": float(before[1]), "df": 0.05}
    assert below_l7(lot, stackup) == before


def test_a_campaign_resumes_until_its_stack_up_changes(lot, caplog):
    run = gmsfit.load_result(lot[0] / "campaign" / "boards" / "P1")
    assert str(lot[0].resolve() / "coupons" / "stackup.yaml") in run.record.inputs
    assert load_board(run.record.board.path).lines[0].section.layer == "L3"
    coupons = Path(shutil.copytree(lot[0] / "coupons", "coupons"))

    def judged():
        caplog.clear()
        with caplog.at_level("INFO", "gmsfit"):
            gmsfit.campaign(coupons, *QUIET, template=coupons / "template.yaml", out="judged", workers=1, fit=False)
        return caplog.text

    assert "2 to judge" in judged() and "0 to judge" in judged()
    with (coupons / "stackup.yaml").open("a") as stream:
        stream.write("finish: ENIG\n")
    assert "2 to judge" in judged()


def test_a_remote_worker_needs_no_stack_up_file(lot):
    folder = Path(shutil.copytree(lot[0] / "campaign" / "boards" / "P1", "copy"))
    stackup = shutil.copy(lot[0] / "coupons" / "stackup.yaml", folder)
    board = load_board(write_board(folder, load_board(folder).movable | {"stackup": "stackup.yaml"}))
    sent = pickle.dumps(Task.of("P1", board, composed([]), fits=False).packed())
    Path(stackup).unlink()
    outcome = perform(pickle.loads(sent))
    assert b"pathlib" not in sent and not outcome.error and len(outcome.measurement["curves"]) == 2


def test_boards_of_one_coupon_each_have_one_stack_up_whatever_their_layers(lot):
    def on(layer, stackup):
        lines = [{"name": "lane", "section": {"layer": layer, "width": "100 um"}}]
        return stack_up(load_board({"stackup": stackup, "lines": lines}))

    own = str(lot[0] / "coupons" / "stackup.yaml")
    assert on("L3", own) == on("L1", stackup_of(lot)) != on("L3", with_prepreg(lot, material="FR-4"))
