import numpy as np
import pytest

import rpnn
from rpnn.sweep.execution import witness


def problem(rate=2.0, start=0.0, noise=0.0):
    def fun(t, y):
        if t > 0.9:
            raise ValueError("out of range")
        return [-rate * y[0] * y[1], 1e9 + noise * np.random.default_rng().random()]

    return rpnn.Problem(fun, (0, 1), [start, 0.0])


def values_of(original, monkeypatch):
    monkeypatch.setattr(witness, "set_deadline", lambda seconds: None)
    monkeypatch.setattr(witness.pickle, "loads", lambda _: original)
    return next(witness._repeatable_values(b""))


@pytest.mark.parametrize("changed", [{"rate": 2.001}, {"start": 1e-9}])
def test_a_small_term_that_vanishes_at_the_start_is_compared_too(changed, monkeypatch):
    with pytest.raises(witness.DifferentEquations):
        witness.require_same_values(problem(**changed), values_of(problem(), monkeypatch))


def test_rounding_and_randomness_are_no_difference(monkeypatch):
    expected = values_of(problem(noise=1e8), monkeypatch)
    assert np.isfinite(expected[-2]).sum() > 10
    witness.require_same_values(problem(rate=2 + 1e-12, noise=1e8), expected)
