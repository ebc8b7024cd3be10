"""The machine code against SymPy, NumPy and plain Python."""

import math

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from rpnn import load_problem
from rpnn.problems.compiler import blocks, machine_code
from rpnn.problems.expressions.functions import FUNCTIONS
from tests.problems.compiler.native import jacobian, rhs, rhs_lanes

T, U, V, K = SYMBOLS = sympy.symbols("t u v k", real=True)
IN_SYMPY = {
    "expm1": lambda x: sympy.exp(x) - 1,
    "log1p": lambda x: sympy.log(1 + x),
    "log2": lambda x: sympy.log(x, 2),
    "log10": lambda x: sympy.log(x, 10),
} | {str(symbol): symbol for symbol in SYMBOLS}
PIECEWISE = {"factorial", "floor", "ceil", "sign", "step", "mod", "if", "min", "max", "abs"}


def check_against_sympy(load, text_u, text_v, t, u, v):
    system = load(equations={"u": text_u, "v": text_v}, parameters={"k": 0.7}).native
    point = dict(zip(SYMBOLS, (t, u, v, 0.7), strict=True))
    f = sympy.Matrix([sympy.sympify(text, IN_SYMPY) for text in (text_u, text_v)])
    expected = np.array(f.row_join(f.jacobian([U, V])).xreplace(point).evalf(), dtype=float)
    found = np.column_stack([rhs(system, t, [u, v]), jacobian(system, t, [u, v])])
    assert_allclose(found, expected, rtol=1e-10, atol=1e-12)
    return system


def check_lanes(system, lanes):
    generator = np.random.default_rng(lanes)
    t, y = generator.uniform(0.1, 0.9, lanes), generator.uniform(0.1, 0.9, (system.size, lanes))
    one_by_one = np.column_stack([rhs(system, t[k], y[:, k]) for k in range(lanes)])
    assert_array_equal(rhs_lanes(system, t, y)[0], one_by_one)


@pytest.mark.parametrize("name", sorted(FUNCTIONS.keys() - PIECEWISE))
def test_each_smooth_function_and_its_derivative(load, name):
    def call(x):
        shifted = f"1 + {x}" if name == "acosh" else x
        return f"{name}({shifted}, v)" if FUNCTIONS[name].arguments == 2 else f"{name}({shifted})"

    system = check_against_sympy(load, call("u*v"), f"{call('k')} + v*{call('t')}", 0.2, 0.4, 0.6)
    check_lanes(system, 8)


SMOOTH = st.recursive(
    st.sampled_from(["u", "v", "u", "v", "t", "k", "1", "0.3"]),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*"), inner)
        | st.builds("{}/(1 + ({})**2)".format, inner, inner)
        | st.builds("{}({})".format, st.sampled_from(["sin", "tanh", "-", "atan"]), inner)
        | st.builds(
            "(2 + cos({}))**{}".format, inner, st.sampled_from(["-2", "3", "0.5", "k", "v"])
        )
    ),
    max_leaves=8,
)


@settings(max_examples=25)
@given(SMOOTH, SMOOTH, SMOOTH, st.tuples(*[st.floats(-1.5, 1.5)] * 3))
def test_random_equations(load, a, b, shared, point):
    check_lanes(check_against_sympy(load, f"{a}*{shared}", f"{b} - {shared}", *point), 8)


@pytest.mark.parametrize(
    ("text", "y", "expected", "slope"),
    [
        ("abs(y)", -2, 2, -1),
        ("min(y^2, 5)", 2, 4, 4),
        ("min(y^2, 5)", 3, 5, 0),
        ("max(y, y)", 2, 2, 1),
        ("y*floor(y) + ceil(y)", 2.5, 8, 2),
        ("mod(3*y, 4)", 2, 2, 3),
        ("y*step(y) + sign(y)", 2, 3, 1),
        ("if(y > 0, y^2, 3*y)", -2, -6, 3),
        ("if(y > 0, y*log(y), 0)", -2, 0, 0),
        ("sqrt(max(y, 0))", -2, 0, 0),
        ("y*sqrt(y)", 0, 0, 0),
        ("y^1.5", 0, 0, 0),
        ("y^0", 0, 1, 0),
        ("max(sqrt(y), 1)", -2, math.nan, 0),
        ("1/y", 0, math.inf, -math.inf),
    ],
)
def test_kinks_and_branches_not_taken(load, text, y, expected, slope):
    system = load(equations={"y": text}).native
    assert_array_equal([rhs(system, 0, [y])[0], jacobian(system, 0, [y])[0, 0]], [expected, slope])
    assert_array_equal(rhs_lanes(system, np.zeros(8), np.full((1, 8), y))[0], expected)


def test_arithmetic_is_neither_reordered_nor_fused(load):
    system = load(equations={"a": "a*b - c", "b": "(a + 1e16) - 1e16", "c": "a/3*b*c"}).native
    a, b = 1.1, 1.7
    c = a * b
    assert rhs(system, 0, [a, b, c]).tolist() == [0, (a + 1e16) - 1e16, a / 3 * b * c]
    check_lanes(system, 8)


@pytest.mark.parametrize("lanes", [3, 8, 16])
def test_lanes_agree_with_single_points_bit_for_bit(lanes):
    for name in ("transamp", "brusselator_1d"):
        check_lanes(load_problem(name).native, lanes)


def test_forcing_is_computed_only_for_new_times():
    system = load_problem("prothero_robinson").native
    t, y = np.linspace(0, 1, 8), np.ones((1, 8))
    _, forcing = rhs_lanes(system, t, y)
    assert_allclose(forcing, [np.sin(t), np.cos(t)], rtol=1e-15)
    reused, _ = rhs_lanes(system, t + 1, 2 * y, forcing, new_times=False)
    assert_allclose(reused[0], -1e5 * (2 - np.sin(t)) + np.cos(t), rtol=1e-14)


def test_a_method_of_lines_file_becomes_a_loop(load):
    n = 1000
    generator = np.random.default_rng(0)
    conductance, y, t = generator.uniform(1, 2, n + 1), generator.uniform(size=n), 0.3
    u = ["0", *(f"u{i}" for i in range(n)), "sin(t)"]
    problem = load(
        parameters={"D": 1},
        definitions={f"F{i}": f"D*{c}*({u[i + 1]} - {u[i]})" for i, c in enumerate(conductance)},
        equations={f"u{i}": f"F{i + 1} - F{i} - u{i}^2*cos(D*t) + exp(-{i}*t)" for i in range(n)},
    ).with_parameters({"D": 5})

    c = 5 * conductance
    flux = c * np.diff([0, *y, math.sin(t)])
    expected = np.diff(flux) - y**2 * math.cos(5 * t) + np.exp(-np.arange(n) * t)
    diagonal = -c[1:] - c[:-1] - 2 * y * math.cos(5 * t)
    matrix = np.diag(diagonal) + np.diag(c[1:-1], 1) + np.diag(c[1:-1], -1)
    assert_allclose(problem.fun(t, y), expected, atol=1e-13)
    assert_allclose(problem.jac(t, y), matrix, rtol=1e-14)
    assert_array_equal(problem.sparse_jac(t, y).toarray(), problem.jac(t, y))
    assert_array_equal(problem.jac_sparsity.toarray(), matrix != 0)
    check_lanes(problem.native, 8)
    assert len(problem.native.owner[0].program.layouts) <= 3


@pytest.mark.parametrize("seed", range(4))
def test_loops_and_runs_compute_what_one_block_does(load, monkeypatch, seed):
    generator = np.random.default_rng(seed)
    forms = [
        "{k}*{a}*{b} - {a}",
        "{a}",
        "{k}",
        "k",
        "sin(t)",
        "sin({k}*t)*{a}",
        "{a}/({k} + k*{b})",
    ]
    names = [f"y{i}" for i in range(60)]

    def term():
        a, b = generator.choice(names, 2)
        return generator.choice(forms).format(a=a, b=b, k=generator.integers(1, 4))

    equations = {name: term() if k % 5 else f"{term()} + {term()}" for k, name in enumerate(names)}
    monkeypatch.setattr(blocks, "MAX_UNROLLED_NODES", 10_000)
    whole = load(equations=equations, parameters={"k": 0.7}).native
    monkeypatch.setattr(blocks, "MAX_UNROLLED_NODES", 0)
    monkeypatch.setattr(blocks, "MAX_RUN_NODES", 20)
    monkeypatch.setattr(machine_code, "_MAX_OPTIMISED_LINES", 10_000 * (seed % 2))
    split = load(equations=equations, parameters={"k": 0.7}).native

    y = generator.uniform(size=len(names))
    assert_array_equal(rhs(split, 0.4, y), rhs(whole, 0.4, y))
    assert_allclose(jacobian(split, 0.4, y), jacobian(whole, 0.4, y), rtol=1e-14)
    check_lanes(split, 8)


def test_new_parameter_values_and_sizes_share_machine_code():
    for name, changes in (("van_der_pol", {"mu": 2}), ("brusselator_1d", {"n": 333})):
        first = load_problem(name, {key: value + 1 for key, value in changes.items()})
        second = first.with_parameters(changes)
        assert first.native.rhs == second.native.rhs
        assert first.native.rhs_lanes(8) == second.native.rhs_lanes(8)
