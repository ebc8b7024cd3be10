import numpy as np
import pandas as pd
import pytest

from rpnn.study import digits_at_equal_cost
from tests.study.synthetic import configuration, table


def method(shape_scale, costs, digits, noise=0.0):
    return [
        configuration(
            10.0 ** -(d + noise + np.zeros(4)), shape_scale=shape_scale, tol=0.1**k, nfev=n
        )
        for k, (n, d) in enumerate(zip(costs, digits, strict=True), start=1)
    ]


def test_digits_are_interpolated_and_never_extrapolated():
    noise = np.array([-1, -1, 1, 1]) / 10
    trials = table(
        *method(1, [10, 100, 1000], [2, 4, 6]),
        *method(2, [10, 1000], [4, 8], noise),
        *method(3, [200, 400], [9, 10]),
        *method(4, [10, 20], [1, 3]),
    )
    found = digits_at_equal_cost(trials, "rpnn shape_scale=1")
    assert list(found["gain"]) == pytest.approx([0, 2, -4, -1])
    assert list(found["unanswered"]) == [0, 0, 1, 0]
    assert list(found["underspent"]) == [0, 0, 0, 1]
    # Student's t for 3 degrees of freedom is 3.182.
    assert found["gain_high"][1] - 2 == pytest.approx(3.182 * noise.std(ddof=1) / 2, rel=1e-3)


def test_an_unknown_baseline_lists_the_methods():
    with pytest.raises(ValueError, match="The methods are: rpnn"):
        digits_at_equal_cost(table(*method(1, [10], [2])), "radau")


def test_the_budget_follows_the_quantile_and_the_cases_are_shown_apart():
    one = table(*method(1, [10, 100, 1000], [2, 4, 6]), *method(2, [10, 1000], [1, 9]))
    other = table(*method(1, [10, 100, 1000], [2, 4, 6]), *method(2, [10, 1000], [1, 5]))
    other = other.assign(
        problem="other", case_id="other", config_id=other["config_id"].astype(str) + "'"
    )
    found = digits_at_equal_cost(pd.concat([one, other]), "rpnn shape_scale=1", quantile=1)
    assert list(found.loc[1, ["gain", "gain_least", "gain_most"]]) == pytest.approx([1, -1, 3])
