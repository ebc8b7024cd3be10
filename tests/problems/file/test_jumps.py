import numpy as np
import pytest

from rpnn.errors import InputError


@pytest.mark.parametrize(
    ("equation", "t_span", "expected"),
    [
        ("step(t - a)", [0, 10], [2]),
        ("if(a < t <= 2*a, y, 0) + (t > a)", [0, 10], [2, 4]),
        ("sign(1 - t/a)", [10, 0], [2]),
        ("mod(t, 2*a) < 0.5", [0, 10], [0.5, 4, 4.5, 8, 8.5]),
        ("mod(t, 0.1) < 0.05", [0, 0.3], [0.05, 0.1, 0.15, 0.2, 0.25]),
        ("ceil(-t/a)", [-3, 3], [-2, 0, 2]),
        ("abs(t - 5) < 0.25", [0, 10], [4.75, 5, 5.25]),
        ("max(0, 1 - abs(t - 5))", [0, 10], [4, 5, 6]),
        ("(t > 1)*a*(t - 1) > 3", [0, 10], [1, 2.5]),
        ("t*t > 2", [0, 10], []),
        ("1e-7 < t < 3e-7", [0, 1e11], [1e-7, 3e-7]),
        ("step(t) + step(t - 10) + step(t - 11)", [0, 10], []),
        ("step(y - t) + step(a - 1) + step(0*t)", [0, 10], []),
    ],
)
def test_jumps_are_found(load, equation, t_span, expected):
    problem = load(equations={"y": equation}, parameters={"a": 2}, t_span=t_span)
    np.testing.assert_allclose(problem.breakpoints, expected, rtol=1e-15)


def test_listed_breakpoints_join_them_and_follow_parameters(load):
    problem = load(equations={"y": "t > a"}, parameters={"a": 0.5}, breakpoints=["a/2", 7])
    assert problem.with_parameters({"a": 0.8}).breakpoints == (0.4, 0.8)


def test_their_number_is_limited(load):
    with pytest.raises(InputError, match="jumps more often"):
        load(equations={"y": "floor(1e12*t)"})


def test_short_pulses_are_not_stepped_over(load):
    problem = load(equations={"y": "1000*(0.7 < mod(t, 1.1) < 0.701)"}, t_span=[0, 11])
    solution = problem.solve(rtol=1e-8)
    assert solution.success
    assert solution.y[0, -1] == pytest.approx(11, rel=1e-7)
