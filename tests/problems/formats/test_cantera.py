"""Reactors, against Cantera's own rates and solutions."""

import json
import pickle
import re
import sys
from pathlib import Path

import cantera
import numpy as np
import pytest

from rpnn.errors import InputError

EVERY_RATE = Path(__file__).with_name("every_rate.yaml")
REACTOR = {
    "mechanism": "h2o2.yaml",
    "reactor": "constant_pressure",
    "parameters": {"T0": 1000, "P0": 101325, "phi": 1},
    "composition": {"H2": "2*phi", "O2": 1, "N2": 3.76},
    "t_span": [0, 1e-3],
}
MOLES = "H2:2, O2:1, N2:3.76"


@pytest.fixture(scope="module")
def reactor(load):
    return lambda **keys: load(json.dumps(REACTOR | keys, indent=1))


@pytest.mark.filterwarnings("ignore:NasaPoly2")
@pytest.mark.parametrize(
    ("mechanism", "kind"),
    [
        (str(EVERY_RATE), "constant_pressure"),
        (str(EVERY_RATE), "constant_volume"),
        ("gri30.yaml", "constant_pressure"),
    ],
    ids=["pressure", "volume", "gri30"],
)
def test_rates_agree_with_canteras_at_random_states(reactor, mechanism, kind):
    problem, gas = reactor(mechanism=mechanism, reactor=kind), cantera.Solution(mechanism)
    assert problem.states == ("T", *gas.species_names)
    rng = np.random.default_rng(0)
    for pressure in (1e4, 7e4, 101325, 2e5, 5e6):
        changed = problem.with_parameters({"P0": pressure})
        gas.TPX = 1000, pressure, MOLES
        assert changed.y0[1:] == pytest.approx(gas.Y, rel=1e-14)
        y = np.append(rng.uniform(400, 2900), rng.dirichlet(np.ones(gas.n_species)))
        if kind == "constant_pressure":
            gas.TPY = y[0], pressure, y[1:]
            heats = gas.partial_molar_enthalpies / gas.cp_mass
        else:
            gas.TDY = y[0], gas.density, y[1:]
            heats = gas.partial_molar_int_energies / gas.cv_mass
        rates = gas.net_production_rates / gas.density
        expected = np.append(-heats @ rates, rates * gas.molecular_weights)
        assert changed.fun(0, y) == pytest.approx(expected, rel=1e-10, abs=0)
        way = 1e-6 * y * rng.normal(size=len(y))
        change = (changed.fun(0, y + way) - changed.fun(0, y - way)) / 2
        assert changed.jac(0, y) @ way == pytest.approx(change, rel=1e-5)


def test_ignition_comes_when_canteras_does(reactor):
    events = {"ignition": {"when": "T > T0 + 400", "stop": True}}
    problem = reactor(events=events, definitions={"radicals": "OH + H"})
    problem = pickle.loads(pickle.dumps(problem))
    sol = problem.solve(rtol=1e-8, atol=1e-16)
    gas = cantera.Solution("h2o2.yaml")
    gas.TPX = 1000, 101325, MOLES
    network = cantera.ReactorNet([cantera.IdealGasConstPressureReactor(gas, clone=False)])
    network.rtol, network.atol = 1e-11, 1e-20
    network.advance(sol.t[-1])
    delay = (1400 - gas.T) / sol.derivative(sol.t[-1])[0]
    assert abs(delay) < 1e-6 * sol.t[-1]
    found = problem.observe(sol, ["radicals", "density", "[H2]"])[:, -1]
    assert found == pytest.approx(
        [gas["OH", "H"].Y.sum(), gas.density, *gas["H2"].concentrations], 1e-5
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"mechanism": "gri3.yaml"}, "did you mean 'gri30.yaml'?"),
        (
            {"mechanism": "nDodecane_Reitz.yaml"},
            "is Redlich-Kwong, not ideal-gas; add 'phase: nDodecane_IG'",
        ),
        (
            {"composition": {"h2": 1}},
            "composition.h2: is no species of the mechanism; did you mean 'H2'?",
        ),
        ({"composition": {"H2": 0}}, "needs the moles of at least one species"),
        ({"parameters": {"T0": 1000}}, "P0 is missing"),
        ({"parameters": {"T0": -5, "P0": 1, "phi": 1}}, "T0 = -5"),
        ({"reactor": "stirred"}, "'constant_pressure' or 'constant_volume'"),
        ({"equations": {}}, "does not belong in a reactor"),
        ({"event": {}}, "did you mean 'events'?"),
    ],
)
def test_mistakes_in_the_reactor_are_named(reactor, keys, words):
    with pytest.raises(InputError, match=re.escape(words)):
        reactor(**keys)


LAUGHS = "a0: &a0 [1, 1]\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}, *a{k}]\n" for k in range(40))
BLOWERS = (
    "{equation: H2O + O <=> 2 OH, type: Blowers-Masel, rate-constant: {A: 1, b: 0, Ea0: 1, w: 1e9}}"
)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        (f"  - {BLOWERS}", "has a Blowers-Masel rate"),
        ("  - {equation: H2O + O <=> 2 O", r"m\.yaml:\d+: is not valid YAML"),
        ("  - {equation: H2O <=> XE, rate-constant: [1, 0, 0]}", r"line \d+ of"),
        (LAUGHS, r"m\.yaml:\d+: it passes the limit"),
        ("extensions: [{type: python, name: anything}]", "extensions, which run code"),
    ],
    ids=range(5),
)
def test_what_a_mechanism_cannot_have_is_named(reactor, tmp_path, more, words):
    (tmp_path / "m.yaml").write_text(EVERY_RATE.read_text() + more)
    with pytest.raises(InputError, match=words):
        reactor(mechanism=str(tmp_path / "m.yaml"))


def test_without_cantera_the_message_gives_the_command(reactor, monkeypatch):
    monkeypatch.setitem(sys.modules, "cantera", None)
    with pytest.raises(InputError, match=r"pip install 'rpnn\[cantera\]'"):
        reactor()
