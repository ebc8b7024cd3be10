"""A small seeded part of the census."""

import numpy as np
import pytest

from jobs.census import __main__ as census
from jobs.census.families import FAMILIES
from jobs.census.trials import FILE, PYTHON, VERIFIED, applies, trial


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)
@pytest.mark.parametrize(
    ("route", "count", "limit"), [(FILE, 60, 100), (PYTHON, 10, 100), (VERIFIED, 10, 10)]
)
def test_no_trial_fails_or_is_wrong(family, route, count, limit):
    errors = [trial(route, family, k).error for k in range(count) if applies(route, family)]
    assert all(0 < error < limit for error in errors)


def test_the_census_can_tell_a_wrong_success_from_a_failure():
    growth = FAMILIES[0]
    findings = np.array([trial("LSODA", growth, k) for k in range(10)] + [(np.nan, np.nan)])
    wrong, failed = census._counts("LSODA", findings)
    assert wrong >= 5
    assert failed >= 1


@pytest.mark.parametrize(
    ("name", "numbers"),
    [
        ("saturation at a level", [1926, 2358, 3321, 3403, 4098, 4921]),  # a layer of about atol
        ("seasonal epidemic", [134, 135, 320]),  # a lull in the growth looks like a pole ahead
    ],
)
def test_python_functions_at_the_edge_of_the_guard_against_poles(name, numbers):
    family = next(family for family in FAMILIES if family.name == name)
    assert all(trial(PYTHON, family, number).error < 30 for number in numbers)
