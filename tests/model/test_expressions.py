import random

import numpy as np
import pytest
from model.building import ARITY, random_tree

import epimarkov as em
from epimarkov._expressions.derivatives import derivative
from epimarkov._expressions.parser import parse
from epimarkov._expressions.printing import to_latex, to_text
from epimarkov._expressions.ranges import enclose
from epimarkov._expressions.tree import Name, Operand, call
from epimarkov._expressions.values import evaluate

X, Y = Operand(0), Operand(1)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 / 2", 0.5),
        ("0 / 0", 0),
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2 ** -1", 0.5),
        ("8 / 4 / 2", 1),
        ("1 - 2 - 3", -4),
        ("1 < 2 < 2", 0),
        ("not 1 > 2 and 1", 1),
        ("1 or 0 and 0", 1),
        ("if(0, log(-1), 3)", 3),
        ("mod(-1, 7)", 6),
        ("round(2.5) + floor(-0.5) + ceil(0.1)", 3),
        ("max(1, 5, 3) - min(4, 2)", 3),
        ("1_000 + 1e3 + .5", 2000.5),
        ("6 × 2 − 3 · 2 ÷ 4", 10.5),
        ("5 × 10⁻¹ + 3²", 9.5),
        ("2 ≥ 2", 1),
    ],
)
def test_value(text, value):
    assert evaluate(parse(text)) == value


def test_printed_text_parses_to_the_same_tree():
    rng = random.Random(1)
    for _ in range(2000):
        tree = random_tree(rng, [Name("S"), Name("β"), Name("lambda"), Name("exp")], 4)
        assert parse(to_text(tree)) == tree


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("beta * S * I / N", r"\frac{\beta\,S\,I}{N}"),
        ("a * -b", r"a\,\left(-b\right)"),
        ("a - (b - c)", r"a - \left(b - c\right)"),
        ("2 * 3 * (1 / x)", r"2 \cdot 3 \cdot \frac{1}{x}"),
        ("2 * (1 / 3)", r"2 \cdot \frac{1}{3}"),
        ("(a / b)^2", r"{\left(\frac{a}{b}\right)}^{2}"),
        ("1e-7 * μ_v * R0", r"1 \times 10^{-7}\,\mu_{v}\,R_{0}"),
        ("my_rate", r"\text{my}{\_}\text{rate}"),
    ],
)
def test_latex(text, latex):
    assert to_latex(parse(text)) == latex


def test_random_text_gives_a_tree_or_our_error():
    rng = random.Random(2)
    pieces = [*"()+-*/^,.<>=!e1 0²⁻S_×", "not", "and", "if(", "min(", "sum(", "1e999", "٣", "½", "\n"]
    parsed = 0
    for _ in range(10_000):
        try:
            parsed += bool(parse("".join(rng.choices(pieces, k=rng.randint(0, 7)))))
        except em.Error as error:
            assert error.hint  # noqa: PT017
    assert parsed > 200


def test_derivatives_match_finite_differences():
    rng, checked = random.Random(3), 0
    for _ in range(2500):
        tree, x, y = random_tree(rng, [X, Y], 3), rng.uniform(0.1, 3), rng.uniform(0.1, 3)
        around = np.broadcast_to(evaluate(tree, [x + np.array([-1e-6, 0, 1e-6]), y]), 3)
        found = evaluate(derivative(tree, X), [x, y])
        if not (np.abs(around) < 1e3).all():
            continue
        left, right = np.diff(around) / 1e-6
        # A singular part that cancels, such as sqrt(x - x), has no derivative by the chain rule.
        if abs(left - right) < 1e-3 and np.isfinite(found):
            assert found == pytest.approx((left + right) / 2, rel=1e-4, abs=1e-4), to_text(tree)
            checked += found != 0
    assert checked > 300


@pytest.mark.parametrize(
    ("tree", "operands", "slope"),
    [
        (call("abs", call("neg", X)), [0, 0], 1),
        (call("min", X, Y), [0, 0], 0),
        (call("max", X, Y), [0, 0], 1),
        (call("^", Y, X), [2, 0], 0),
        (call("hazard", X), [0.5, 0], 2),
        (call("override", Y, call("*", 3, X)), [1, np.nan], 3),
        (call("override", Y, call("*", 3, X)), [1, 5], 0),
    ],
)
def test_derivative_at_an_edge(tree, operands, slope):
    assert evaluate(derivative(tree, X), np.array(operands, float)) == slope


def test_ranges_hold_every_sampled_value():
    rng, bounded = random.Random(4), 0
    for _ in range(2500):
        tree = random_tree(rng, [X, Y], 3, tuple(ARITY))
        ends = [sorted(rng.choice([0.0, 1.0, -2.0, 3.0, rng.uniform(-4, 9)]) for _ in "ab") for _ in "xy"]
        grid = np.meshgrid(*(np.linspace(*pair, 11) for pair in ends))
        sampled = np.ravel(evaluate(tree, grid))
        sampled = sampled[np.isfinite(sampled)]
        low, high = enclose(tree, [tuple(map(np.float64, pair)) for pair in ends])
        slack = 1e-9 * (1 + np.abs(sampled))
        assert not ((sampled < low - slack) | (sampled > high + slack)).any(), (to_text(tree), ends)
        bounded += np.isfinite([low, high]).all()
    assert bounded > 1500
