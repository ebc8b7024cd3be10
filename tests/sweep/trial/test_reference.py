import pickle

import numpy as np
import pytest
from scipy.linalg import expm

from rpnn.problems import Problem, load_problem
from rpnn.sweep.configuration import Case
from rpnn.sweep.grid import Grid
from rpnn.sweep.trial import reference as cache
from rpnn.sweep.trial.reference import compute, reference_for


@pytest.fixture
def case_of(tmp_path):
    def make(text, **grid):
        (tmp_path / "problem.yaml").write_text("name: test\n" + text)
        return Case(load_problem(tmp_path / "problem.yaml"), Grid(**grid))

    return make


def error_of(reference, truth):
    t = reference.case.grid.times(reference.case.problem.t_span)
    expected = np.array(truth(t))
    return (np.abs(reference(t) - expected).max(axis=1) / np.abs(expected).max(axis=1)).max()


MATRIX = np.array([[-1.0, 30.0, 0.0], [-30.0, -1.0, 0.0], [1e3, 0.0, -1e3]])
KNOWN = {
    "stiff between the steps": (
        "t_span: [0, 6]\nstates: {y: 0}\nequations: {y: -1e9*(y - sin(t)) + cos(t)}",
        lambda t: [np.sin(t)],
    ),
    "linear": (
        "t_span: [0, 2]\nstates: {a: 1, b: 0, c: 0}\n"
        "equations: {a: 30*b - a, b: -30*a - b, c: 1e3*(a - c)}",
        lambda t: expm(MATRIX * t[:, None, None])[:, :, 0].T,
    ),
    "backward": ("t_span: [3, 1]\nstates: {y: 1}\nequations: {y: -y}", lambda t: [np.exp(3 - t)]),
    "short pulse": (
        "t_span: [0, 99]\nstates: {y: 0}\n"
        "equations: {y: 1024*(step(t - 7) - step(t - 7 - 1/1024))}",
        lambda t: [1.0 * (t > 7)],
    ),
    "tiny values": (
        "t_span: [0, 5]\nstates: {y: 1e-20}\nequations: {y: -1e20*y^2}",
        lambda t: [1e-20 / (1 + t)],
    ),
    "inconsistent DAE": (
        "t_span: [0, 3]\nstates: {x: 1, z: 2}\nmass: [[1, 0], [0, 0]]\n"
        "equations: {x: -z, z: z^3 - x^3}",
        lambda t: [np.exp(-t), np.exp(-t)],
    ),
}


@pytest.mark.parametrize("name", KNOWN)
def test_computed_references_match_closed_forms_within_their_uncertainty(
    name, case_of, reference_of
):
    text, truth = KNOWN[name]
    reference = reference_of(case_of(text))
    assert reference.origin.startswith("Radau IIA")
    assert reference.uncertainty < 1e-11
    assert error_of(reference, truth) < reference.uncertainty + 1e-14  # the truth's own rounding


@pytest.mark.parametrize(("name", "digits"), [("hires", 10), ("chemakzo", 10), ("transamp", 9)])
def test_references_end_at_the_published_values(name, digits, reference_of):
    problem = load_problem(name)
    reference = reference_of(Case(problem))
    t, published = problem.reference
    assert reference(np.array([t]))[:, 0] == pytest.approx(published, rel=10.0**-digits, abs=0)
    assert reference.uncertainty < 1e-8


def test_van_der_pol_at_a_million_has_its_asymptotic_period(reference_of):
    mu = 1e6
    reference = reference_of(Case(load_problem("van_der_pol", {"mu": mu})))
    half_period = (1.5 - np.log(2)) * mu
    before, after = reference(np.array([half_period - 1, half_period + 1]))[0]
    assert (before, after) == pytest.approx((1, -2), abs=0.01)
    assert reference.uncertainty < 1e-9
    assert reference.stiffness_ratio == pytest.approx(9 * mu**2, rel=0.01)


def test_the_cross_check_exposes_an_error_that_both_radau_solves_share(case_of, monkeypatch):
    honest = compute.radau_iia

    def biased(*arguments):
        pieces = honest(*arguments)
        pieces.c[-1] += 1e-6
        return pieces

    monkeypatch.setattr(compute, "radau_iia", biased)
    reference = compute.compute_reference(case_of(KNOWN["stiff between the steps"][0]))
    assert reference.uncertainty == pytest.approx(1e-6, rel=0.01)
    assert reference.span_uncertainty == pytest.approx(1e-6, rel=0.01)


def test_an_unstable_problem_leaves_a_reference_uncertain(case_of, reference_of):
    text = "t_span: [0, 3]\nstates: {y: 0}\nequations: {y: 10*(y - sin(t)) + cos(t)}"
    reference = reference_of(case_of(text))
    assert 1e-6 < error_of(reference, lambda t: [np.sin(t)]) < reference.uncertainty


def test_an_exact_solution_is_used_and_must_fit_the_initial_values(case_of, reference_of):
    reference = reference_of(Case(load_problem("prothero_robinson")))
    assert reference.origin == "exact"
    assert error_of(reference, lambda t: [np.sin(t)]) < 1e-15
    assert reference.stiffness_ratio == pytest.approx(2 * np.pi * 1e5)

    text = "t_span: [0, 1]\nstates: {y: 2}\nequations: {y: -y}\nexact: {y: exp(-t)}"
    wrong = reference_of(case_of(text))
    assert not wrong.available
    assert "does not start at its initial values" in wrong.origin


@pytest.mark.parametrize(("rate", "available"), [(2, True), (2.01, False)])
def test_an_exact_solution_must_fit_the_equations(case_of, reference_of, rate, available):
    text = f"t_span: [0, 9]\nstates: {{y: 1}}\nequations: {{y: -{rate}*y}}\nexact: {{y: exp(-2*t)}}"
    assert reference_of(case_of(text)).available == available


def test_the_stiffness_of_a_dae_leaves_out_its_constraints(case_of, reference_of):
    assert reference_of(case_of(KNOWN["inconsistent DAE"][0])).stiffness_ratio == pytest.approx(3)


def test_the_cache_is_used_and_survives_damage(case_of, tmp_path, monkeypatch):
    computed = []
    monkeypatch.setattr(
        cache, "compute_reference", lambda c: computed.append(c) or compute.compute_reference(c)
    )
    case, folder = case_of(KNOWN["backward"][0]), tmp_path / "cache"
    first, second = reference_for(case, folder), reference_for(case, folder)
    t = np.linspace(3, 1, 7)
    assert len(computed) == 1
    assert np.array_equal(first(t), second(t))
    for name in "origin", "edges", "peaks", "clock", "uncertainty", "span_uncertainty":
        assert np.array_equal(getattr(first, name), getattr(second, name))

    (path,) = folder.iterdir()
    whole = path.read_bytes()
    middle = len(whole) // 2
    for damaged in (b"", whole[:middle], whole[:middle] + b"\xff" * 8 + whole[middle + 8 :]):
        path.write_bytes(damaged)
        assert np.array_equal(reference_for(case, folder)(t), first(t))
    assert len(computed) == 4
    assert reference_for(case, cache_dir=path).available  # a file, so no folder can be made


def test_a_reference_does_not_grow_with_its_grid(case_of, reference_of):
    reference = reference_of(case_of(KNOWN["backward"][0], points=2_000_000))
    assert len(pickle.dumps(reference)) < 50_000


@pytest.mark.parametrize("t_span", [(0.0, 7.0), (5.0, -2.0)])
def test_grids_are_the_same_whole_and_in_chunks(t_span):
    linear, log = Grid(100_001), Grid(100_001, "log", start=7e-5)
    assert np.array_equal(linear.times(t_span), np.linspace(*t_span, 100_001))
    distances = np.abs(log.times(t_span) - t_span[0])
    np.testing.assert_allclose(distances, np.r_[0, np.geomspace(7e-5, 7, 100_000)], rtol=1e-9)
    for grid in (linear, log):
        chunks = list(grid.chunks(t_span, states=8))
        assert len(chunks) > 1
        assert np.array_equal(np.concatenate(chunks), grid.times(t_span))


def test_a_cached_reference_is_not_used_after_a_data_file_changes(tmp_path):
    data = tmp_path / "rate.txt"
    case = Case(Problem(lambda t, y: -float(data.read_text()) * y, t_span=(0, 1), y0=[1.0]))
    for rate in (1, 2):
        data.write_text(str(rate))
        end = reference_for(case, tmp_path / "cache")(np.ones(1))
        assert end[0, 0] == pytest.approx(np.exp(-rate), rel=1e-10)
