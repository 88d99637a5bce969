"""The formula language, against Python's own arithmetic."""

import contextlib
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from withprofit.schema.formula import FormulaError, evaluate, names, parse


def value_of(text, **known):
    return evaluate(parse(text), known.__getitem__)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -9),
        ("2^-1 * x", 1.5),
        ("2^x^2", 512),
        ("2**x", 8),
        ("x - 1 - 1", 1),
        ("12 / x / 2", 2),
        ("1 + x * 2 > 6", 1),
        ("(x >= 3) + (x < 3) * 10 + (x == 3) * 100 + (x != 3) * 1000", 101),
        ("1 < x < 2", 0),
        ("1 < x <= 3", 1),
        ("min(5, x, 4) + max(x, -1)", 6),
        ("exp(log(x)) + sqrt(abs(-x * 3))", 6),
        ("floor(x / 2) + 10 * ceil(x / 2) + 100 * floor(-x / 2)", -179),
        ("floor(x - 1e-11) + ceil(x + 1e-11) + floor(0.3 / 0.1)", 9),
        ("floor(x - 1e-7) + 10 * ceil(x + 1e-7)", 42),
        ("if(x > 2, 5, log(-x)) + if(x < 2, 1 / (x - 3), 2)", 7),
        ("EXP(Ln(x)) + Max(x, 1)", 6),
        (" .5e1 + 1.E0 ", 6),
    ],
)
def test_precedence_and_functions(text, expected):
    assert value_of(text, x=np.array([3.0])) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("", "ends"),
        ("1 +", "ends"),
        ("(1", "closing bracket"),
        ("0,5", "with a point"),
        ("3%", "0.03"),
        ("age = 3", "=="),
        ("2 age", "character 3"),
        ("pow(age, 2)", "no function 'pow'"),
        ("if(age > 1, 2)", "three arguments"),
        ("IF(age > 1; 2; 3)", "with commas"),
        ("exp(1, 2)", "one argument"),
        ("min(age)", "two or more"),
        ("__import__('os')", "at character 12"),
        ("age.real", "'.' at character 4"),
        ("9^9^9^9", "not a finite number"),
        ("1/0", "not a finite number"),
        ("1e999", "not a finite number"),
        ("(" * 10_000 + "1" + ")" * 10_000, "formula size limit"),
        ("(" * 100 + "1" + ")" * 100, "formula depth limit"),
        ("-" * 1_000 + "1", "formula depth limit"),
        ("+".join(["age"] * 400), "formula depth limit"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_no_formula_is_refused_with_advice(text, advice):
    with pytest.raises(FormulaError, match=advice):
        parse(text)


def test_a_comparison_does_not_hide_an_undefined_value():
    assert np.isnan(value_of("log(x) > 0", x=np.array([-1.0])))
    assert np.isnan(value_of("if(log(x) > 0, 1, 2)", x=np.array([-1.0])))


def test_a_function_s_name_without_a_bracket_is_a_name():
    assert value_of("floor(floor) + if * ln + Exp", **{"floor": 1.5, "if": 2.0, "ln": 3.0, "Exp": 4.0}) == 11


def test_a_called_table_is_among_the_names_and_needs_a_reader():
    node = parse("2 * women(age - gap)")
    assert names(node) == {"women", "age", "gap"}
    assert evaluate(node, {"age": 60.0, "gap": 3.0}.__getitem__, lambda _, age: age / 100) == 1.14
    with pytest.raises(FormulaError, match="only in the formulas of a product or a basis"):
        value_of("women(age)", age=60.0)


EXPRESSIONS = st.recursive(
    st.sampled_from(["x", "y", "2.0", "0.5", "3.25"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from([" + ", " - ", "*", "/"]), inner).map("".join),
        inner.map("({})".format),
        inner.map("-{}".format),
        inner.map("abs({})**0.5".format),
        st.tuples(inner, inner).map(lambda pair: "max({}, {})".format(*pair)),
    ),
    max_leaves=12,
)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(EXPRESSIONS)
def test_agrees_with_python(text):
    with contextlib.suppress(ZeroDivisionError):
        expected = eval(text, {"x": 1.7, "y": -0.3})
        assert math.isclose(value_of(text, x=1.7, y=-0.3), expected, rel_tol=1e-12, abs_tol=1e-12)


PIECES = [*"0123456789.eE+-*/^(),<>=! \n\x00²é٣", "**", "age", "min(", "exp(", "log(", "1e308", "__"]


@settings(max_examples=1500, derandomize=True, deadline=None)
@given(st.one_of(st.lists(st.sampled_from(PIECES), max_size=30).map("".join), st.text(max_size=30)))
def test_any_text_is_a_formula_or_a_formula_error(text):
    try:
        node = parse(text)
    except FormulaError as error:
        assert str(error).endswith(".")
    else:
        lookup = dict.fromkeys(names(node), np.ones(2)).__getitem__
        assert np.asarray(evaluate(node, lookup, lambda _, age: age)).dtype == np.float64
