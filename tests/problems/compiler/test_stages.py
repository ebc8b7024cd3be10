"""Equations that share many terms, and the exponential that compiled code brings along."""

import mpmath
import numpy as np
import pytest

from rpnn.problems.compiler import blocks, chain_rule, codegen


def mechanism(size, clip="{}"):
    """Every rate reads a sum over all the states, and goes into three equations."""
    names, rng = [f"y{k}" for k in range(size)], np.random.default_rng(0)
    definitions = {"total": clip.format("+".join(names))}
    equations = dict.fromkeys(names, "sin(t)")
    for k in range(4 * size):
        a, b, c = rng.choice(names, 3)
        definitions[f"r{k}"] = f"{a}*sqrt({clip.format(b)})*exp(-{k}/total/{size})"
        for name, sign in ((a, "-"), (b, "-"), (c, "+")):
            equations[name] += f" {sign} r{k}"
    return {"definitions": definitions, "equations": equations}


def program_of(problem):
    return problem.native.owner[0].program


def test_stages_give_the_same_f_and_jacobian_as_straight_code(load, monkeypatch):
    keys = mechanism(20, "max({}, 0)")
    monkeypatch.setattr(blocks, "MAX_REPETITION", 1)
    staged = load(**keys)
    monkeypatch.setattr(blocks, "MAX_UNROLLED_NODES", 10_000)
    straight = load(**keys)
    assert program_of(staged).shared and not program_of(straight).shared
    y = np.random.default_rng(1).uniform(-0.3, 1, 20)
    assert np.array_equal(staged.fun(0.5, y), straight.fun(0.5, y))
    assert staged.jac(0.5, y) == pytest.approx(straight.jac(0.5, y), rel=1e-12, abs=1e-14)
    assert staged.solve(max_steps=9).y == pytest.approx(straight.solve(max_steps=9).y, rel=1e-6)


@pytest.mark.parametrize("clip", ["{}", "if({0} > 0, {0}, 0)"])
def test_the_code_grows_no_faster_than_the_equations(load, clip):
    programs = (
        load(**mechanism(size, clip))._definition._compiled.rhs.program for size in (40, 160)
    )
    small, large = (codegen.module(program, None).count("\n") for program in programs)
    assert large < 4.5 * small


def test_a_sum_that_every_rate_reads_is_added_to_the_jacobian_once(load, monkeypatch):
    keys = mechanism(60)
    keys["definitions"] = {
        "first": "+".join(f"y{k}^2" for k in range(20)),
        **keys["definitions"],
        "total": "first*sin(first)^2 + " + keys["definitions"]["total"],
    }
    y, problem = np.random.default_rng(1).uniform(0.1, 1, 60), load(**keys)
    found, chain = problem.jac(0.5, y), program_of(problem).chain
    monkeypatch.setattr(chain_rule, "HUB_ENTRIES", 1000)
    plain = load(**keys)
    assert found == pytest.approx(plain.jac(0.5, y), rel=1e-11, abs=1e-13)
    assert chain.sums[:, -1].sum() < program_of(plain).chain.sums[:, -1].sum() / 4


def test_exp_is_within_one_unit_in_the_last_place(load):
    fun = load(equations={"y": "exp(y)"}).fun
    rng = np.random.default_rng(0)
    for x in [*rng.uniform(-745, 709.7, 2000), *rng.uniform(-1, 1, 2000)]:
        found = fun(0, [x])[0]
        with mpmath.workdps(30):
            assert abs(mpmath.mpf(found) - mpmath.exp(x)) <= np.spacing(found)
    special = [0, 710, np.inf, -746, -np.inf, np.nan]
    np.testing.assert_array_equal(
        [fun(0, [x])[0] for x in special], [1, np.inf, np.inf, 0, 0, np.nan]
    )
