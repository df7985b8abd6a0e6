"""A rate that steps in time has a stop at each step, and between stops it has its plain value."""

import numpy as np
import pytest
from model.building import model

from epimarkov._expressions.parser import parse
from epimarkov._expressions.values import evaluate
from epimarkov._model.model import system_of
from epimarkov._system.rates import rates
from epimarkov._system.timeline import pass_instant, start

STEPPING = [
    *("t > 30", "t <= 0", "30 >= t", "3 <= t < 3.001", "not (t > 3 or t < 1)", "if(t < 5, 2, 7)"),
    *("mod(t, 7) < 2", "mod(t + 3, 7) >= 5", "mod(-t, 7) < 2", "mod(t, 0.7) < 0.1", "mod(t, -7) < -2"),
    *("floor(t)", "ceil(t / 7)", "round(t / 3)", "floor(40 - t)", "floor(sqrt(t))", "mod(floor(t), 7) == 0"),
    *("sin(t) > 0.5", "cos(2 * pi * t / 7) < -0.99", "(t - 20)^2 < 0.01", "exp(-t / 9) > 0.3"),
    *("abs(t - 12) < 1", "max(0, t - 5) > 2", "min(t, 10) >= 10", "floor(mod(t, 7) / 2)", "t * t > 10 * t"),
]


def walk(rate, **keys):
    """The stops up to time 40, and the rate at many times between them."""
    system = system_of(model([f"-> S : {rate}"], **keys))
    values, stops, seen = start(system), [], []
    while (now := values[system.time, 0]) < 40:
        end = min(pass_instant(system, values)[0], 40)
        assert end > now
        inside = np.repeat(values, 50, axis=1)
        inside[system.time] = now + (end - now) * np.linspace(1e-4, 1 - 1e-4, 50)
        system.evaluate(inside)
        if end - now > 1e-6:
            seen.append((inside[system.time], rates(system, inside)[0]))
        stops.append(end)
        values[system.time] = end
    return system, stops, *np.concatenate(seen, axis=1)


@pytest.mark.parametrize("rate", [*STEPPING, "mod(t, 7)", "abs(t - 3) * (t > 1)", "max(0, sin(t))"])
def test_the_rate_between_stops_is_the_expression(rate):
    system, _, times, found = walk(rate)
    np.testing.assert_allclose(found, evaluate(parse(rate), names={"t": times, "pi": np.pi}), atol=1e-9)
    assert system.varies_smoothly == (rate not in STEPPING)


def test_stops_fall_on_the_steps():
    assert walk("mod(t, 14) < 2")[1] == [2, 14, 16, 28, 30, 40]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, lambda t: np.select([t < 5, t < 6], [1, 3], 2)),
        ({"between": "linear"}, lambda t: np.interp(t, [2, 5, 6], [1, 3, 2])),
        ({"period": 7}, lambda t: np.select([t % 7 < 2, t % 7 < 5, t % 7 < 6], [2, 1, 3], 2)),
        ({"period": 7, "between": "linear"}, lambda t: np.interp(t, [2, 5, 6], [1, 3, 2], period=7)),
        ({"period": 4, "between": "linear"}, lambda t: np.interp((t - 2) % 4, [0, 3, 4], [1, 3, 2])),
    ],
)
def test_tables(options, expected):
    table = {"times": [2, 5, 6], "values": [1, "b", 2], **options}
    _, _, times, found = walk("x", parameters={"b": 3, "x": table})
    np.testing.assert_allclose(found, expected(times), atol=1e-9)
