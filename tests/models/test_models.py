"""Formulas against closed forms, Kramers-Kronig, scikit-rf and finite differences."""

import gmsfit
import jax
import numpy as np
import pytest
import skrf
from gmsfit.identify.base.cache import solved
from gmsfit.models import dielectrics, dispersion, foil, line, networks, roughness
from gmsfit.models.causal import inductance_part, loss_part
from gmsfit.models.constants import C0, COPPER
from gmsfit.models.copper import conductors
from gmsfit.models.fields.geometry import Geometry
from gmsfit.models.materials import Level, Materials
from scipy.integrate import quad
from scipy.linalg import expm
from support import ONE_WIDTH, TRUTH, column, microstrip, model_of, read_csv, shared, stripline

MODELS = list(roughness.TRANSITIONS)
SHAPES = {
    "wideband_debye": {"m1": 4.0, "m2": 12.0},
    "multipole_debye": {"weight1": 1.0, "pole1_ghz": 0.5, "weight2": 2.0, "pole2_ghz": 20.0},
    "constant_loss_tangent": {},
    "cole_cole": {"relaxation_ghz": 10.0, "alpha": 0.4},
    "lorentz": {"resonance_ghz": 80.0, "damping": 1.5},
}


def kramers_kronig(loss, frequency):
    def integrand(u):
        return (loss(frequency * np.exp(u)) * np.exp(u / 2) - loss(frequency * np.exp(-u)) * np.exp(-u / 2)) / np.sinh(
            u
        )

    return quad(integrand, 0, 60, limit=400, points=[1, 3, 8])[0] / np.pi


@pytest.mark.parametrize("model", MODELS)
def test_roughness_obeys_kramers_kronig(model):
    transition = roughness.TRANSITIONS[model]
    for y in (0.03, 0.4, 1.1, 6.0):
        excess = roughness.excess_factor(model, np.array(y))
        assert loss_part(excess) == pytest.approx(transition(y), abs=1e-9)
        assert inductance_part(excess) == pytest.approx(
            kramers_kronig(lambda x: transition(np.sqrt(x)), y**2), abs=1e-6
        )
        assert roughness.excess_factor(model, y, causal=False) == transition(y)


@pytest.mark.parametrize("model", MODELS)
def test_roughness_as_the_fit_uses_it_matches_the_reference(model):
    rows = [row for row in read_csv(shared("reference/roughness.csv")) if row["model"] == model]
    frequency = (column(rows, "sr_over_skin_depth") * roughness.skin_depth(1.0) / 1e-6) ** 2
    excess = Materials(levels=(Level(model),)).roughness({"rf": 2.0, "sr_um": 1.0}, frequency)[0]
    allowed = 3e-3 if model == "hemispherical" else 1e-6
    np.testing.assert_allclose(loss_part(excess), column(rows, "loss_factor"), atol=allowed)
    np.testing.assert_allclose(inductance_part(excess), column(rows, "inductance_factor"), atol=allowed)


def test_table_1_of_the_2017_paper_agrees_with_itself_at_20_ghz():
    table = {
        "hammerstad": (2.595, 0.313),
        "huray": (7.846, 0.123),
        "groiss": (2.759, 0.216),
        "hemispherical": (3.97, 0.563),
        "bushminskiy": (2.40, 0.362),
    }
    for model, (rf, sr) in table.items():
        assert 1.563 < 1 + (rf - 1) * roughness.TRANSITIONS[model](sr * 1e-6 / roughness.skin_depth(2e10)) < 1.571


def smoothed_hemispherical(y):
    return 0.02 * np.logaddexp(0, (1.5 * roughness.huray(y) - 0.5) / 0.02)


@pytest.mark.parametrize(
    ("transition", "allowed"), [(roughness.groiss, 1e-9), (roughness.bushminskiy, 1e-9), (smoothed_hemispherical, 1e-3)]
)
def test_fractional_basis_fits_the_loss_factor(transition, allowed):
    y, model = np.geomspace(1e-4, 1e3, 2000), roughness.fit_transition(transition)
    assert abs(loss_part(model(y**2)) - transition(y)).max() < allowed
    assert inductance_part(model(0.5)) == pytest.approx(kramers_kronig(lambda x: transition(np.sqrt(x)), 0.5), abs=1e-4)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    "frequency", [np.geomspace(1e7, 1e11, 81), np.linspace(1e7, 1e11, 1000)], ids=["log", "linear"]
)
def test_noisy_table_gives_the_inductance_factor(model, frequency):
    def excess(f):
        return 2.5 * roughness.excess_factor(model, 0.6e-6 / roughness.skin_depth(f))

    table = (1 + loss_part(excess(frequency))) * (1 + 0.003 * np.random.default_rng(1).normal(size=len(frequency)))
    band = np.geomspace(1e8, 2e10, 60)
    ours = 1 + inductance_part(gmsfit.causalize(frequency, table)(band))
    np.testing.assert_allclose(ours, 1 + inductance_part(excess(band)), rtol=0.03)


def test_table_that_is_no_standard_model_is_made_causal():
    def loss(f):
        return 1.2 * f**0.7 / (f**0.7 + 3e9**0.7) + 0.6 * f / (f + 2e8)

    frequency = np.geomspace(1e7, 1e11, 120)
    for given, allowed in ((1 + loss(frequency), 0.02), (lambda f: 1 + loss(f), 1e-4)):
        model = gmsfit.causalize(frequency, given)
        for f in (1e8, 2e9, 2e10):
            assert 1 + inductance_part(model(f)) == pytest.approx(1 + kramers_kronig(loss, f), rel=allowed)


@pytest.mark.parametrize("multiplicative", [False, True])
def test_two_levels_are_causal(multiplicative):
    def loss(f):
        first, second = (
            1.5 * roughness.huray(1e-6 / roughness.skin_depth(f)),
            0.8 * roughness.groiss(0.2e-6 / roughness.skin_depth(f)),
        )
        return first + second + multiplicative * first * second

    materials = Materials(levels=(Level("huray"), Level("groiss")), multiplicative=multiplicative)
    frequency = np.array([1e8, 3e9, 5e10])
    excess = materials.roughness({"rf": 2.5, "sr_um": 1.0, "rf2": 1.8, "sr2_um": 0.2}, frequency)[0]
    np.testing.assert_allclose(loss_part(excess), loss(frequency), atol=1e-4)
    np.testing.assert_allclose(inductance_part(excess), [kramers_kronig(loss, f) for f in frequency], atol=1e-4)


def test_levels_on_separate_faces_add_up_to_one_on_all():
    same = {"rf2": TRUTH["rf"], "sr2_um": TRUTH["sr_um"]}
    split, whole = model_of(ONE_WIDTH, "roughness=by_face", truth=TRUTH | same), model_of(ONE_WIDTH, "roughness=huray")
    np.testing.assert_allclose(split.gamma(np.array([1e9, 3e10])), whole.gamma(np.array([1e9, 3e10])), rtol=1e-12)


@pytest.mark.parametrize("model", SHAPES)
def test_dielectric_is_pinned_passive_and_causal(model):
    df = 0.1 if model == "constant_loss_tangent" else 0.002  # its integral converges only as f to the power Df

    def permittivity(f):
        return dielectrics.DIELECTRICS[model](f, 3.7, df, **SHAPES[model])

    assert permittivity(1e9) == pytest.approx(3.7 * (1 - 1j * df))
    assert (permittivity(np.geomspace(1e3, 1e13, 100)).imag < 0).all()

    def real_part(f):
        """Less ε∞, folded about the pole so that the integrand is regular."""

        def integrand(u):
            above, below = (-permittivity(f * np.exp(sign * u)).imag for sign in (1, -1))
            return (above * np.exp(u) - below * np.exp(-u)) / np.sinh(u)

        return quad(integrand, 0, 200, limit=400, points=[1, 3, 8, 20])[0] / np.pi

    assert real_part(1e8) - real_part(3e10) == pytest.approx((permittivity(1e8) - permittivity(3e10)).real, rel=2e-3)


def test_dielectric_limits():
    frequency = np.geomspace(1e7, 1e11, 20)
    debye = dielectrics.multipole_debye(frequency, 4.0, 0.01, weight1=1.0, pole1_ghz=10.0)
    np.testing.assert_allclose(dielectrics.cole_cole(frequency, 4.0, 0.01, 10.0, 0.0), debye)
    np.testing.assert_allclose(dielectrics.lorentz(frequency, 4.0, 0.01, 1e6, 1e5), debye, rtol=1e-7)
    np.testing.assert_allclose(dielectrics.loss_tangent(dielectrics.constant_loss_tangent(frequency, 4.0, 0.01)), 0.01)


def test_wideband_debye_and_microstrip_match_scikit_rf():
    grid = skrf.Frequency(1, 20, 20, "GHz")
    theirs = skrf.media.MLine(
        grid, w=2e-3, h=1e-3, t=1e-6, ep_r=4.4, tand=0.02, f_low=1e4, f_high=1e12, f_epr_tand=1e9, rho=1e-12, rough=0
    )
    np.testing.assert_allclose(dielectrics.wideband_debye(grid.f, 4.4, 0.02), theirs.ep_r_f, rtol=1e-9)
    section = microstrip(2000, below="1 mm", thickness="1 um")
    model = model_of({"conductivity": 1e8, "lines": [section]}, "roughness=none", truth={"dk": 4.4, "df": 0.02})
    gamma = model.gamma(grid.f)[0]
    np.testing.assert_allclose(model.media(grid).z0.real, theirs.z0.real, rtol=0.005)
    np.testing.assert_allclose((gamma.imag * C0 / grid.w) ** 2, theirs.ep_reff_f.real, rtol=0.004)


def test_coplanar_dispersion_matches_scikit_rf():
    grid = skrf.Frequency(1, 30, 10, "GHz")
    theirs = skrf.media.CPW(
        grid, w=1e-3, s=0.4e-3, h=1e-3, t=None, ep_r=4.0, tand=0, diel="frequencyinvariant", has_metal_backside=True
    )
    sizes = {"width": 1e-3, "gap": 0.4e-3, "below": 1e-3}
    ours = dispersion.dispersed("coplanar", sizes, grid.f, np.full(10, 4.0), [theirs.ep_reff], 1.0)[0]
    np.testing.assert_allclose(ours, theirs.ep_reff_f, rtol=1e-6)


def test_distant_microstrips_disperse_as_single_ones():
    fn = np.array([2.0, 10.0, 20.0])
    for mode in dispersion.coupled_microstrip(1.5, 30.0, 4.0, fn):
        np.testing.assert_allclose(mode, dispersion.microstrip(1.5, 4.0, fn), rtol=1e-3)


def test_line_scattering_matches_scikit_rf_and_is_passive():
    model, grid = model_of(ONE_WIDTH), skrf.Frequency(0.01, 40, 50, "GHz")
    ours = model.network(grid, "3 in")
    np.testing.assert_allclose(ours.s, model.media(grid).line(0.0762, "m").s, atol=1e-6)
    assert ours.is_passive() and ours.is_reciprocal()


def test_roughness_layer_is_the_series_capacitor_of_a_parallel_plate_line():
    board, frequency = {"lines": [stripline(6000, below="100 um", above="100 um")]}, np.array([1e9])
    model = model_of(
        board, "roughness=erd", truth={"dk": 4.0, "df": 0.002, "erd_thickness_um": 2, "erd_dk": 12, "erd_df": 0.1}
    )
    predictor = model.predictor(model.line(), frequency)
    ratio = (predictor.per_metre()[1] / predictor.per_metre(model.estimate.smooth())[1]).item()
    assert ratio - 1 == pytest.approx(100 / (96 + 4 * 4 * (1 - 0.002j) / (12 * (1 - 0.1j))) - 1, rel=0.03)


GRADIENT_CASES = [
    *((f"roughness={name}", stripline(150)) for name in (*MODELS, "multiplicative", "erd")),
    *((f"dielectric={name}", stripline(150)) for name in list(SHAPES)[1:]),
    ("conductor=analytic", stripline(150)),
    ("dielectric.anisotropy=1.1", stripline(150)),
    ("roughness.causal=false", microstrip(150, spacing="150 um")),
]


@pytest.mark.parametrize(("choice", "entry"), GRADIENT_CASES, ids=[case[0] for case in GRADIENT_CASES])
def test_jax_gradients_match_finite_differences(choice, entry):
    model = model_of({"lines": [entry]}, choice, truth={})
    predictor, values = model.predictor(model.line(), np.array([3e8, 8e9, 3.3e10])), model.estimate.values
    count = len(values)

    def gamma(x):
        scaled = {name: value * (1 + x[index]) for index, (name, value) in enumerate(values.items())}
        adjustment = line.Adjustment(x[count:], x[count - 1])
        return line.propagation(
            *line.per_metre(predictor.layout, predictor.tables, model.estimate.materials, scaled, adjustment)
        )

    origin = np.zeros(count + len(predictor.layout.sizes))
    with jax.enable_x64(True):
        exact = np.asarray(jax.jit(jax.jacfwd(gamma))(origin))
    steps = np.stack([(gamma(1e-5 * unit) - gamma(-1e-5 * unit)) / 2e-5 for unit in np.eye(len(origin))], axis=-1)
    np.testing.assert_allclose(exact, steps, rtol=1e-4, atol=1e-6)
    assert (abs(exact).max(axis=(0, 1)) > 0).all()


def test_formulas_differentiate_in_jax_and_refuse_32_bits():
    with jax.enable_x64(True):
        for model in MODELS:
            slope = jax.jacfwd(lambda y, model=model: roughness.excess_factor(model, y))(1.3)
            ends = [roughness.excess_factor(model, np.array(1.3 + step)) for step in (1e-4, -1e-4)]
            assert complex(slope) == pytest.approx((ends[0] - ends[1]) / 2e-4, rel=1e-5)
    with pytest.raises(TypeError, match="64-bit"):
        roughness.hammerstad(jax.numpy.ones(2))


def test_foil_conversions():
    assert foil.rf_from_surface_ratio(2.0) == 4.0
    assert foil.surface_ratio_from_rf(4.0) == 2.0
    rf, sr = foil.huray_from_balls(72, 1e-6, 100e-12)
    assert (rf, sr) == pytest.approx((1 + 1.5 * 72 * 4 * np.pi * 0.25 / 100, 0.5e-6))
    assert foil.balls_from_huray(rf, sr, 100e-12) == pytest.approx((72, 1e-6))
    assert foil.rf_from_tile_area(1e-6, 4e-12) == pytest.approx(1 + np.pi / 2)  # touching hemispheres: the stated limit
    assert foil.tile_area_from_rf(1 + np.pi / 2, 1e-6) == pytest.approx(4e-12, abs=1e-20)
    assert foil.cannonball(3.0) == pytest.approx((8.33, 0.06 * 3), rel=0.005)


def test_closed_form_ladders():
    frequency = np.geomspace(1e9, 1e11, 30)
    skin = networks.rl_ladder(1.0, 1e6, 2.0, 16)(frequency)
    assert np.polyfit(np.log(frequency), np.log(abs(skin)), 1)[0] == pytest.approx(0.5, abs=0.01)
    assert np.degrees(np.angle(skin)) == pytest.approx(45, abs=1.5)
    ladder, exact = (
        networks.rc_ladder(4.0, 0.02, 1e9, 1e4, 2.5, 30)(frequency),
        dielectrics.constant_loss_tangent(frequency, 4.0, 0.02),
    )
    np.testing.assert_allclose(ladder.real, exact.real, rtol=1e-3)
    np.testing.assert_allclose(ladder.imag, exact.imag, rtol=0.01)


def test_engins_rough_copper_from_its_real_part():
    frequency = np.geomspace(1e3, 1e11, 200)
    depth = roughness.skin_depth(frequency)
    slab = (1 + 1j) / (depth * COPPER) / np.tanh((1 + 1j) * 35e-6 / depth)
    resistance = slab.real * (1 + roughness.hammerstad(1.61e-6 / depth))
    network = networks.vector_fit("rl", frequency, resistance, 14)
    assert len(network.poles) == 14 and min(*network.strengths, *network.poles, network.constant) > 0
    np.testing.assert_allclose(network(frequency).real, resistance, rtol=0.01)
    causal = slab * (1 + roughness.excess_factor("hammerstad", 1.61e-6 / depth))
    middle = (frequency > 1e8) & (frequency < 1e10)
    missing = np.mean(((causal - network(frequency)).imag / frequency)[middle])  # the series inductance
    np.testing.assert_allclose((network(frequency).imag + missing * frequency)[middle], causal.imag[middle], rtol=0.01)


def test_engins_microstrip():
    solution, frequency = (
        solved(Geometry("microstrip", (200e-6,), 35e-6, 100e-6, plane_breadth=0.02)),
        np.geomspace(1e3, 9e9, 200),
    )
    series = (
        conductors.eddy(solution, frequency, COPPER)[0, :, 0, 0]
        + 2j * np.pi * frequency * solution.external_inductance[0, 0, 0]
    )
    network = networks.vector_fit("rl", frequency, series, 9, series_inductance=True)
    assert len(network.poles) == 9 and min(*network.strengths, *network.poles, network.constant, network.inductance) > 0
    for part in (np.real, np.imag):
        np.testing.assert_allclose(part(network(frequency)), part(series), rtol=0.01)


@pytest.mark.parametrize("part", [lambda x: x, np.real], ids=["complex", "real"])
def test_rc_vector_fit_finds_known_poles(part):
    true = networks.DebyeNetwork("rc", 3.0, np.array([0.2, 0.1, 0.3]), 2 * np.pi * np.array([3e7, 8e8, 2e10]))
    frequency = np.geomspace(1e6, 1e11, 120)
    found = networks.vector_fit("rc", frequency, part(true(frequency)), 3)
    np.testing.assert_allclose(found.poles, true.poles, rtol=1e-3)
    np.testing.assert_allclose(found(frequency), true(frequency), rtol=1e-5)


def test_three_traces_match_the_matrix_exponential():
    model, frequency = model_of({"lines": [stripline(100, spacing="100 um", traces=3)]}), np.array([2e9])
    series, shunt = (matrix[0] for matrix in model.predictor(model.line(), frequency).per_metre())
    chain = expm(np.block([[0 * series, series], [shunt, 0 * shunt]]) * 0.05)
    a, undo, d = chain[:3, :3], np.linalg.inv(chain[3:, :3]), chain[3:, 3:]
    impedance = np.block([[a @ undo, undo.T], [undo, undo @ d]])
    np.testing.assert_allclose(model.network(frequency, 0.05).s, skrf.network.z2s(impedance[None], 50), atol=1e-9)
    assert model.gamma(frequency).shape == (3, 1)


def test_multipole_debye_takes_a_list_of_frequencies():
    found = dielectrics.multipole_debye([1e9, 2e9], 3.6, 0.01, weight1=1.0, pole1_ghz=1.0)
    np.testing.assert_allclose(found, 3.564 + 0.072 / (1 + 1j * np.array([1, 2])))
