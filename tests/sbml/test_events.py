import numpy as np
import pytest
from laws import ALPHA
from sbml_files import by_roadrunner, course, document, load
from scipy import linalg, stats

import epimarkov as em


def with_events(*events, **options):
    values = {"k": 1, "x": 1, "y": 2, "day": 2}
    return document({"A": 0, "B": 5}, {"inflow": "-> A : k"}, values, events=events, **options)


@pytest.mark.parametrize("method", ["ode", "ctmc"])
@pytest.mark.parametrize(
    ("trigger", "initially", "first"),
    [
        ("time >= 2", True, 2),
        ("time > 2", True, 3),
        ("day < time", True, 3),
        ("day <= time", False, 2),
        ("time == 2", True, 2),
        ("time >= 2 && x == 1", True, 2),
        ("time > day && x == 1", True, 3),
        ("!(time <= 2)", False, 3),
        ("time >= 0", False, 0),
        ("time >= 0", True, None),
        ("time >= day - 3", False, 0),
        ("time >= day - 3", True, None),
        ("time > 0", True, 1),
        ("B > 1", False, 0),
        ("B > 1", True, None),
    ],
)
def test_the_first_output_that_shows_an_event(tmp_path, method, trigger, initially, first):
    model = load(tmp_path, with_events({"when": trigger, "set": {"B": "B + 2"}, "initially": initially}))
    found = em.simulate(model, method, until=4, seed=1)["B"].values[0]
    assert found.tolist() == [5 if first is None or time < first else 7 for time in range(5)]


@pytest.mark.parametrize("trigger", ["time >= 2", "time > 2", "time > 2 && x == 1"])
def test_a_method_that_steps_fires_on_the_step(tmp_path, trigger):
    model = load(tmp_path, with_events({"when": trigger, "set": {"B": "B + 2"}}))
    assert em.simulate(model, "binomial", until=3, seed=1)["B"].values.tolist() == [[5, 5, 7, 7]]


def event(when, priority=None, **options):
    settings = {name: options.pop(name) for name in ("A", "B", "k", "x", "y", "cell") if name in options}
    return {"when": when, "set": settings, "priority": priority, **options}


CASES = {
    "repeats": [event("A > 1.3", A=0, B="B + 1")],
    "swaps": [event("time >= 1", x="y", y="x", A="B", B="A")],
    "waits to be false first": [event("abs(A - 2) > 1", x="x + 1")],
    "values from the trigger": [event("time >= 1", 2, x="x + y"), event("time >= 1", 1, y="10 * x")],
    "values when run": [event("time >= 1", 1, y="10 * x", early=False), event("time >= 1", 2, x=7)],
    "persists": [event("A > 1", 2, A=0), event("A > 1", 1, x="x + 1")],
    "is cancelled": [event("A > 1", 1, x="x + 1", persistent=False), event("A > 1", 2, A=0)],
    "priorities that change": [event("A > 1", "x", B=1), event("A > 1", "y", B=2), event("A > 0.5", x=9)],
    "a cascade goes first": [
        event("x > 5", 3, y="y * 10", early=False),
        event("time >= 1", 2, x=6),
        event("time >= 1", 1, y="y + 1", early=False),
    ],
    "on and off": [event("A > 1.1", k="k / 2"), event("A > 2.2", k="k * 4"), event("time >= 3.3", A=0.5)],
    "resizes": [event("time >= 1", cell=4), event("time >= 2", B=3)],
}


@pytest.mark.parametrize("case", CASES)
def test_events_agree_with_roadrunner(tmp_path, case):
    made, times, names = with_events(*CASES[case]), np.arange(0, 6, 0.37), ("A", "B", "x", "y", "k")
    assert course(load(tmp_path, made), times, *names) == pytest.approx(
        by_roadrunner(made, times, *names), 1e-6
    )


def test_level_2_events_never_fire_at_the_start(tmp_path):
    made = with_events(event("B > 1", x=5), event("time >= 1", y=9, delay=0), level=(2, 4))
    assert course(load(tmp_path, made), [0, 2], "x", "y").tolist() == [[1, 1], [2, 9]]


@pytest.mark.parametrize("queued", [False, True])
def test_a_reset_by_state_has_the_exact_law(tmp_path, queued):
    """Pairs form and part, and all are parted on passing 4. With a second event, a queue is needed."""
    events = [event("B > 4", A=20, B=0), event("B > 4", x="x + B")][: 1 + queued]
    reactions = {"join": "2 A -> B : 0.02 * A * (A - 1) / 2", "part": "B -> 2 A : 0.3 * B"}
    model = load(tmp_path, document({"A": 20, "B": 0}, reactions, {"x": 0}, events=events))
    generator = np.zeros((5, 5))
    for pairs in range(5):
        generator[pairs, (pairs + 1) % 5] += 0.01 * (20 - 2 * pairs) * (19 - 2 * pairs)
        generator[pairs, pairs - 1] += 0.3 * pairs
    law = linalg.expm(6 * (generator - np.diag(generator.sum(axis=1))))[0]
    paths = em.simulate(model, times=[6], runs=4_000, seed=33, record=["A", "B", "x"])
    assert (paths["A"] + 2 * paths["B"] == 20).all()
    assert (paths["x"] % 5 == 0).all()
    assert (paths["x"].max() > 5) == queued
    assert stats.chisquare(np.bincount(paths["B"].values.ravel()), 4_000 * law).pvalue > ALPHA
