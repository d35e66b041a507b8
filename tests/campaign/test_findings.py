"""Boards here are simulated as γ with an extraction's errors, and not as files, so that there can be thousands."""

import datetime
import functools

import numpy as np
import pytest
from gmsfit.identify.base.errors import Notices
from gmsfit.identify.campaign.statistics.changes import Response, measured_series
from gmsfit.identify.campaign.statistics.covariates import covariates_of, dates_of, in_order
from gmsfit.identify.campaign.statistics.designs import designs_of
from gmsfit.identify.campaign.statistics.detection import DriftTest, OutlierTest, differing_lots
from gmsfit.identify.campaign.statistics.findings import findings_of
from gmsfit.identify.campaign.statistics.hierarchy import scatter_of, slope_of
from lab import Lab, produce, with_faults
from scipy import stats

pytestmark = pytest.mark.slow
FREQUENCY = np.linspace(5e8, 3e10, 40)


@functools.cache
def lab():
    return Lab(frequency=FREQUENCY)


def found(boards, seed=0):
    """The true model stands in for the common fit, whose only part here is its slopes."""
    members = lab().members(boards, seed)
    dates = dates_of(members, Notices())
    (design,) = designs_of(in_order(members, dates))
    response = Response(design, lab().model, {name: name for name in lab().model.lines})
    return findings_of(design, measured_series(design) + response.material_series(), dates, 1.0)


def subjects(findings):
    return {(finding.kind, finding.subject) for finding in findings}


def dated(made, day):
    return made._replace(labels={"date": str(datetime.date(2026, 1, 1) + datetime.timedelta(day))})


def test_a_lot_that_differs_a_lot_that_drifts_and_a_bad_board_are_each_found():
    findings = found(with_faults(produce(1)))
    assert subjects(findings) - {("lot_differs", "L4")} == {
        ("lot_differs", "L2"),
        ("drift", "L4"),
        ("outlier", "L5/P7"),
    }
    sizes = {(one.subject, one.kind): one.change_percent for one in findings if one.quantity == "df"}
    assert sizes["L2", "lot_differs"] == pytest.approx(20, abs=7) and sizes["L4", "drift"] == pytest.approx(25, abs=9)


def test_at_most_4_of_40_sound_campaigns_have_a_finding():
    assert sum(bool(found(produce(100 + seed), seed)) for seed in range(40)) <= 4


def test_a_lot_whose_df_climbs_to_48_percent_above_the_others():
    boards = [one.times(df=1 + 0.04 * int(one.panel[1:])) if one.lot == "L3" else one for one in produce(2, lots=3)]
    assert subjects(found(boards)) == {("drift", "L3"), ("lot_differs", "L3")}


def test_dates_and_not_names_set_the_order():
    days = np.random.default_rng(0).permutation(12).tolist()
    boards = [dated(one, day).times(df=1 + 0.02 * day) for one, day in zip(produce(3, lots=1), days)]
    assert subjects(found(boards)) == {("drift", "L1")}


def test_drift_from_lot_to_lot_over_dates():
    boards = [dated(one, 30 * int(one.lot[1:])).times(df=1.03 ** int(one.lot[1:])) for one in produce(4, 12, 3)]
    assert subjects(found(boards)) == {("drift", "all boards")}


def test_temperature_is_no_finding_and_hides_none():
    def warmed(made, celsius):
        return made._replace(celsius=celsius).times(df=1 + 0.003 * (celsius - 25))

    by_lot = [warmed(one, 50 * int(one.lot[1:]) - 25) for one in produce(5, lots=3)]
    assert not found(by_lot)
    within_lots = [warmed(one, (25, 75, 125)[number % 12 // 4]) for number, one in enumerate(produce(5, lots=3))]
    within_lots[7] = within_lots[7].times(df=1.3)
    assert subjects(found(within_lots)) == {("outlier", "L1/P8")}


def test_several_bad_boards_do_not_hide_each_other():
    boards = [one.times(df=1.3) if number % 9 == 4 else one for number, one in enumerate(produce(6, lots=3))]
    assert subjects(found(boards)) == {("outlier", boards[number].name) for number in (4, 13, 22, 31)}


@pytest.mark.parametrize(("lots", "boards"), [(1, 1), (1, 2), (2, 1), (2, 2), (1, 5), (7, 1)])
def test_small_sound_campaigns(lots, boards):
    assert not found(produce(7, lots, boards))


@pytest.mark.parametrize(("lots", "boards"), [(1, 8), (5, 12), (20, 10)])
def test_false_alarms_do_not_grow_with_the_campaign(lots, boards):
    random, numbers = np.random.default_rng(0), np.repeat(np.arange(lots), boards)
    layout = numbers, np.arange(len(numbers), dtype=float), np.zeros((len(numbers), 0))
    outliers, drift = OutlierTest(*layout), DriftTest(*layout)
    campaigns = random.normal(size=(400, lots))[:, numbers] + random.normal(size=(400, len(numbers)))
    assert 8 <= sum(bool(outliers.alarms(one, 0 * one, 1e-9, 0.05)) for one in campaigns) <= 32
    assert 8 <= sum(bool(drift.alarms(one, 1e-9, 0.05)) for one in campaigns) <= 32


@pytest.mark.parametrize(("lots", "boards"), [(1, 12), (4, 3), (5, 12)])
def test_few_boards_and_the_usual_scatter_raise_no_more_than_is_allowed(lots, boards):
    """Of 1,000 campaigns, 5 % give more than 64 alarms once in fifty."""
    random, numbers = np.random.default_rng(1), np.repeat(np.arange(lots), boards)
    outliers = OutlierTest(numbers, np.arange(len(numbers), dtype=float), np.zeros((len(numbers), 0)))
    campaigns = random.normal(size=(1000, lots))[:, numbers] + 0.3 * random.normal(size=(1000, len(numbers)))
    assert sum(bool(outliers.alarms(one, 0 * one, 1e-9, 0.05)) for one in campaigns) <= 64
    assert sum(bool(differing_lots(one, numbers, 0.3, 1.0, set(), 0.05)) for one in campaigns) <= 64


def test_a_slope_in_one_lot_is_that_of_least_squares():
    x, values = np.random.default_rng(0).normal(size=(2, 9))
    slope, expected = slope_of(values, x, np.zeros(9, int), 1.0, 1e-9), stats.linregress(x, values)
    assert (slope.value, slope.variance**0.5, slope.chance) == pytest.approx(
        (expected.slope, expected.stderr, expected.pvalue)
    )


def test_scatter_between_lots_and_boards_is_recovered_jointly():
    random, lots = np.random.default_rng(0), np.repeat(np.arange(1500), 4)
    of_lots, of_boards = np.array([[4.0, -1.8], [-1.8, 1.0]]), np.array([[1.0, 0.5], [0.5, 2.0]])
    values = random.multivariate_normal([0, 0], of_lots, 1500)[lots]
    scatter = scatter_of(values + random.multivariate_normal([0, 0], of_boards, len(lots)), lots)
    np.testing.assert_allclose(scatter.between_lots, of_lots, rtol=0.12)
    np.testing.assert_allclose(scatter.between_boards, of_boards, rtol=0.12)


@pytest.mark.parametrize(
    ("dates", "days"),
    [
        (["2026-03-02", "2026-03-04T12:00"], 2.5),
        (["02.03.2026", "04.03.2026"], 2),
        (["3/2/2026", "3/14/2026 6:00"], 12.25),
        (["3/2/2026", "3/4/2026"], None),
        (["2026-03-02", "soon"], None),
    ],
)
def test_dates_are_read_only_where_they_have_one_meaning(dates, days):
    boards = [one._replace(labels={"date": date}) for one, date in zip(produce(0), dates)]
    notices = Notices()
    read = list(dates_of(lab().members(boards), notices).values())
    assert (read[1] - read[0] if read else None) == days and bool(notices) == (days is None)


def test_numeric_labels():
    labels = [{"rh": "45 %", "ply": "2", "serial": "A1", "bake": "1 h"}, {"rh": "50,5%", "ply": "2", "bake": "30 min"}]
    boards = [one._replace(labels=own) for one, own in zip(produce(0), labels)]
    assert covariates_of(lab().members(boards), {}, Notices()) == {"rh": {"L1/P1": 45, "L1/P2": 50.5}}


def test_the_slopes_of_all_parameters_at_once_are_those_of_each_alone():
    (design,) = designs_of(lab().members(produce(0, 1, 3), 0))
    response = Response(design, lab().model, {name: name for name in lab().model.lines})
    estimate = response.model.estimate
    assert {"dk", "df", "rf", "conductivity"} <= set(response.scales)
    for name, usual, found in zip(response.scales, response.usual, response.slopes(estimate).T):
        up, down = (
            response.gamma(estimate.with_values(**{name: estimate.values[name] + step * usual})) for step in (0.2, 0)
        )
        np.testing.assert_allclose(found, (up - down) / 0.2, atol=1e-9, err_msg=name)
