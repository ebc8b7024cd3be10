import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rpnn.problems.expressions.graph import Graph
from rpnn.problems.expressions.parser import MAX_DEPTH, MAX_LENGTH, ExpressionError, parse


def value(text, **names):
    names = {"x": 2.0, "y": 3.0} | names
    graph = Graph()
    root = parse(text, graph, {name: graph.leaf("parameter", name) for name in names})
    return float(graph.evaluate([root], {"parameter": names})[0])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x + y*4", 14),
        ("x - y - 4", -5),
        ("12/x/y", 2),
        ("1/2*x", 1),
        ("-x^2", -4),
        ("x^-1*y", 1.5),
        ("x**y**2", 512),
        ("(-x)^3", -8),
        ("x^0 + x^1 + x^7 + x^10", 1155),
        ("x - -y", 5),
        ("+x", 2),
        ("1e4 + 1.E2 + .5", 10100.5),
        ("1.0D-3 + 2d0", 2.001),
        ("010", 10),
        ("−x × y ÷ 4 – 1e−1", -1.6),
        ("x·y² + x⁻¹", 18.5),
        ("-x²", -4),
        ("x.*y.^2./x", 9),
        ("\tx +\n y ", 5),
        ("2*pi - π", math.pi),
        ("ln(e^x)", 2),
        ("min(y, x, 7) + max(x, y)", 5),
        ("step(x - 2) + step(x - y)", 1),
        ("if(x > y, 1, 5)", 5),
        ("(1 < x <= 2) + (1 < y < 2) + (y ≥ 3)", 2),
        ("x + 1 < y + 1", 1),
        ("mod(-1, y) + ceil(1.2) + floor(-1.2) + sign(-y) + abs(-x)", 3),
    ],
)
def test_meaning(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize(
    "name", ["lambda", "NO", "E", "I", "S", "N", "gamma", "pi", "e", "exp", "λ"]
)
def test_users_names_win(name):
    assert value(f"{name}*x", **{name: 7.0}) == 14


def test_names_that_look_alike_are_one_name():
    assert value("\u00b5*k₁", μ=5.0, k1=2.0) == 10


@pytest.mark.parametrize(
    ("text", "column", "advice"),
    [
        ("2y", 2, "'2*y'"),
        ("10 000", 4, "without separators"),
        ("x y", 3, "'x*y'"),
        ("(x)(y)", 4, "')*('"),
        ("xy", 1, "'x*y'"),
        ("x(1 - y)", 1, "x*(...)"),
        ("1,5*x", 2, "decimal point"),
        ("exp(0,5)", 1, "decimal point"),
        ("1 + X", 5, "did you mean 'x'"),
        ("EXP(x)", 1, "did you mean 'exp'"),
        ("sin x", 1, "sin(...)"),
        ("np.exp(x)", 1, "without a prefix"),
        ("min(x)", 1, "2 or more"),
        ("(x + y", 7, "never closed"),
        ("x + y)", 6, "closes no"),
        ("x +", 4, "found the end"),
        ("", 1, "found the end"),
        ("y[0]", 2, "by name"),
        ("x = y", 3, "right-hand side"),
        ("x if y else 0", 3, "if(condition"),
        ("x % 2", 3, "mod(a, b)"),
        ("1e999", 1, "too large"),
        ("__import__('os')", 1, "unknown function"),
        ("x.real", 2, "unexpected '.'"),
    ],
)
def test_mistakes_name_the_column_and_the_fix(text, column, advice):
    with pytest.raises(ExpressionError, match=f"^column {column} ") as caught:
        value(text)
    assert advice in str(caught.value)


@pytest.mark.parametrize(("opening", "closing"), [("(", ")"), ("abs(", ")"), ("+", ""), ("1^", "")])
def test_depth_is_limited(opening, closing):
    assert value(opening * (MAX_DEPTH - 1) + "1" + closing * (MAX_DEPTH - 1)) == 1
    with pytest.raises(ExpressionError, match="nested deeper"):
        value(opening * 10_000 + "1" + closing * 10_000)


def test_long_sums_are_not_deep_but_length_is_limited():
    assert value("+".join(["x"] * 5000)) == 10_000
    with pytest.raises(ExpressionError, match="longer than"):
        value("x+" * MAX_LENGTH + "x")


ARITHMETIC = st.recursive(
    st.sampled_from(["x", "y", "0.1", "7.", "1e-3"]),
    lambda inner: (
        st.builds(
            "{}{}{}".format, inner, st.sampled_from(["+", " - ", "*", " / ", "<"]), inner
        ).map(lambda text: f"({text})" if "<" in text else text)
        | st.builds("({})".format, inner)
        | st.builds("-{}".format, inner)
    ),
    max_leaves=15,
)


@settings(max_examples=200)
@given(ARITHMETIC, st.floats(0.1, 10), st.floats(0.1, 10))
def test_precedence_and_rounding_are_those_of_python(text, x, y):
    try:
        expected = eval(text, {"x": x, "y": y})
    except ZeroDivisionError:
        return
    assert value(text, x=x, y=y) == expected


PIECES = st.sampled_from([*"xy12.eD+-*/^(),<=⁻²½ '", "min", "if", "pi"]) | st.characters()


@settings(max_examples=400)
@given(st.lists(PIECES, max_size=10).map("".join))
def test_any_text_has_a_value_or_a_located_error(text):
    try:
        assert isinstance(value(text), float)
    except ExpressionError as error:
        assert str(error).startswith("column ")
        assert str(error).isprintable()
