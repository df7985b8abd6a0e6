import math

import numpy as np
import pandas as pd
import pytest
from common_models import model_of
from deterministic.closeness import close
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.optimize import brentq
from scipy.stats import poisson

import epimarkov as em
from epimarkov._deterministic.integration.care import Care
from epimarkov._deterministic.integration.ode import expected_events, solve_ode, solve_runs
from epimarkov._model.model import system_of
from epimarkov._system import timeline

SIR = ["S -> I : 0.3 * S * I / N", "I -> R : 0.1 * I"]


def solve(model, times, **options):
    """Totals and counts by name, and the path, which watches every state.

    Every case is also solved in a pack, beside runs from other counts, which must change no bit of it.
    """
    system = system_of(model)
    states = np.arange(system.states)
    start = timeline.start(system, whole=False)[:, 0]
    times = np.array(times, float)
    path = solve_ode(system, start, times, keep=states, watched=states, **options)
    starts = np.repeat(start[:, None], 6, axis=1)
    starts[states, 0] *= 0.75
    starts[states, 1] = starts[states[::-1], 1]
    columns = np.append(states, len(start) + np.arange(system.counters))
    out = np.empty((6, len(times), len(columns)))
    watches = solve_runs(system, starts, times, columns, out, watched=states, **options)
    np.testing.assert_array_equal(out[2], np.hstack([path.values, path.counts]))
    np.testing.assert_array_equal(watches[..., 2].T, [path.peak, path.peak_time, path.duration])
    assert (path.values >= 0).all()
    found = {name: path.values[:, slots.ravel()].sum(axis=1) for name, slots in system.compartments.items()}
    counts = path.counts.reshape(len(times), len(system.transition_names), -1).sum(axis=2)
    return found | dict(zip(system.transition_names, counts.T, strict=True)) | {"path": path}


def test_measles_peak_and_the_last_susceptible(studies):
    given = studies["measles-sir"]
    found = solve(em.load("measles-sir"), [400])
    total, s0 = 3457211, 3456919
    assert found["path"].peak[1] == close(total - total / 15 * (1 + math.log(15 * s0 / total)), 1e-8)
    assert found["path"].peak[1] == close(given["ode_peak_I"]["size"])
    assert found["path"].peak_time[1] == pytest.approx(given["ode_peak_I"]["time"], abs=1e-4)
    assert found["S"][0] == close(given["ode_S_end"])
    assert np.isnan(found["path"].duration).all()


def test_covid_study(studies):
    given, model = studies["covid-sirv"], em.load("covid-sirv")
    found = solve(model, [100, 300])
    for name in "SIRV":
        assert found[name] == close([given["ode_t100"][name], given["ode_t300"][name]])
    assert found["path"].peak[1] == close(given["ode_peak_I"]["size"])
    assert found["path"].peak_time[1] == pytest.approx(given["ode_peak_I"]["time"], abs=1e-3)
    for nu, infections in given["ode_infections_by_t300"].items():
        assert solve(model.with_values(nu=float(nu)), range(301))["infection"].sum() == close(infections)


def test_decayed_values_and_late_counts_keep_their_digits():
    days = np.arange(401.0)
    found = solve(model_of({"I": 1e6, "R": 0}, ["I -> R : I"]), days)
    assert found["I"] == close(1e6 * np.exp(-days))
    assert found["t0"] == close(np.append(0, -np.diff(1e6 * np.exp(-days))))
    assert np.isnan(found["path"].duration[0])


def test_an_epidemic_returns_from_a_deep_trough():
    model = model_of({"I": 1}, ["-> I : if(t < 100, 0, 2) * I", "I -> : I"])
    assert solve(model, [100, 200])["I"] == close([math.exp(-100), 1])


def test_a_chance_keeps_its_digits_when_few_are_infected():
    moves = [{"move": "S -> I", "chance": "1 - (1 - 0.001)^I"}, "I -> R : I"]
    twin = [f"S -> I : {-math.log1p(-0.001)} * S * I", "I -> R : I"]
    found, right = (solve(model_of({"S": 1999, "I": 1, "R": 0}, m), [10, 200]) for m in (moves, twin))
    assert found["I"] == close(right["I"])


def test_values_do_not_depend_on_the_output_times():
    model = model_of({"S": 990, "I": 10, "R": 0}, SIR)
    fine, coarse = solve(model, np.arange(0, 200, 0.125)), solve(model, [50])
    assert fine["I"][400] == close(coarse["I"][0], 1e-8)
    assert fine["t0"][:401].sum() == close(coarse["t0"][0], 1e-8)


@pytest.mark.parametrize("fast", [1e3, 1e6, 1e9])
def test_stiff(fast):
    model = model_of(
        {"A": 1000, "B": 0, "C": 0}, [f"A -> B : {fast} * A", f"B -> A : {fast} * B", "B -> C : 0.1 * B"]
    )
    slow = -0.1 * fast / (fast + 0.05 + math.hypot(fast, 0.05))
    weight = 1000 * fast / (2 * math.hypot(fast, 0.05))
    found = solve(model, [10, 100])
    assert found["B"] == close(weight * np.exp(slow * np.array([10, 100])))
    assert found["t2"].sum() == close(found["C"][-1])


def test_case_1_a_rate_that_starts_at_zero():
    found = solve(model_of({"S": 100, "V": 0}, ["S -> V : 0.1 * t * S"]), [0, 2, 4])
    assert found["V"] == close(-100 * np.expm1(-0.05 * np.array([0, 4, 16])))


@pytest.mark.parametrize("extra", [[], ["Sa -> Ia : 0.1*Sa*Ib/(Sb+Ib+Rb)"]])
def test_case_4_an_empty_group(extra):
    moves = [
        m.replace("#", g) for g in "ab" for m in ("S# -> I# : 0.5*S#*I#/(S#+I#+R#)", "I# -> R# : 0.25*I#")
    ]
    found = solve(model_of({"Sa": 990, "Ia": 10, "Ra": 0, "Sb": 0, "Ib": 0, "Rb": 0}, moves + extra), [20])
    assert found["path"].values[0] == close([412.186, 149.699, 438.115, 0, 0, 0], 1e-5)


def test_case_5_customary_names():
    moves = ["S -> E : beta*S*I/N", "E -> I : lambda*E", "I -> R : gamma*I"]
    parameters = {"beta": 0.6, "lambda": 0.5, "gamma": 0.2, "N": 1000}
    found = solve(model_of({"S": 990, "E": 0, "I": 10, "R": 0}, moves, parameters=parameters), [20])
    assert found["path"].values[0] == close([430.712, 100.268, 191.599, 277.421], 1e-5)


@pytest.mark.parametrize("doses", ["2", "if(S > 0, 2, 0)", "2 * S / S"])
@pytest.mark.parametrize(("births", "vaccinated", "emptied"), [(0, 5, 2.5), (1, 25, 5)])
def test_case_7_an_empty_source_passes_on_its_inflow(doses, births, vaccinated, emptied):
    found = solve(model_of({"S": 5, "V": 0}, [f"S -> V : {doses}", f"-> S : {births}"]), [0, 2, 20])
    assert found["V"] == close([0, 4, vaccinated])
    assert found["S"][-1] == 0
    assert found["t0"] == close([0, 4, vaccinated - 4])
    assert found["path"].duration[0] == close(emptied)


def test_a_chain_of_empty_sources_shares_the_inflow():
    moves = ["C -> D : 5", "B -> C : 3", "B -> E : 1", "A -> B : 2", "-> A : 1"]
    found = solve(model_of(dict.fromkeys("ABCDE", 0), moves), [8])
    assert found["path"].values[0] == close([0, 0, 0, 6, 2])


def test_the_scarcer_of_two_sources_sets_the_pace():
    found = solve(model_of(dict.fromkeys("ABC", 0), ["A + B -> C : 10", "-> A : 1", "-> B : 3"]), [5])
    assert found["path"].values[0] == close([0, 10, 5])


def test_an_empty_source_refills():
    found = solve(model_of({"S": 1, "V": 0}, ["S -> V : 2", "-> S : 0.5 * t"]), [3, 10])
    assert found["S"] == close([0, 9])
    assert found["V"] == close([3.25, 17])


def test_a_source_that_only_just_runs_dry():
    found = solve(model_of({"S": 3.9999, "V": 0}, ["S -> V : 2", "-> S : 0.5 * t"]), [5])
    assert found["S"] == close([0.25])


@pytest.mark.parametrize("births", [0, 1])
def test_a_staged_source_runs_dry(births):
    moves = [{"move": "S -> V", "rate": "2", "stages": 3}, f"-> S : {births}"]
    found = solve(model_of({"S": 5, "V": 0}, moves), [40])
    assert (found["S"][0], found["V"][0]) == close((0, 5 + 40 * births))


def test_a_staged_source_fills_from_nothing():
    found = solve(
        model_of({"S": 0, "V": 0}, [{"move": "S -> V", "rate": "2", "stages": 2}, "-> S : 3"]), [10]
    )
    growth = brentq(lambda g: 3 - g - 3 * (4 / (4 + g)) ** 2, 0.1, 3)
    assert (found["S"][0], found["V"][0]) == close((10 * growth, 30 - 10 * growth))


def test_case_8_a_fractional_start():
    assert solve(model_of({"I": 2.5, "R": 0}, ["I -> R : I"]), [1])["I"] == close([2.5 / math.e])


def test_case_13_the_contact_matrix():
    model = model_of(
        {"S": [990, 4000], "I": [10, 0], "R": 0},
        ["S -> I : 0.05 * S * mix(C, I / N)", "I -> R : 0.2 * I"],
        parameters={"C": [[6, 4], [1, 3]]},
        groups={"age": ["young", "old"]},
    )
    assert solve(model, [400])["path"].values[0, 4:] == close([796.40, 1547.82], 1e-5)


@pytest.mark.parametrize("at", [0, 3, 6])
def test_case_15_a_change_on_an_output_time(at):
    events = [{"at": at, "set": {"g": 0.4}}]
    days = np.arange(7)
    found = solve(
        model_of({"I": 1000, "R": 0}, ["I -> R : g * I"], parameters={"g": 0.1}, events=events), days
    )
    assert found["I"] == close(1000 * np.exp(-0.1 * days - 0.3 * np.maximum(days - at, 0)))


def test_case_17_what_depends_on_a_parameter_follows():
    model = model_of(
        {"S": "N - seed_cases", "I": "seed_cases", "R": 0},
        ["S -> I : beta*S*I/N", "I -> R : gamma*I"],
        parameters={"rep": 2, "gamma": 0.2, "beta": "rep * gamma", "N": 1000, "seed_cases": 10},
    )
    scenario = solve(model.with_values(rep=3, seed_cases=50), [10])
    assert scenario["path"].values[0, :2] == close([273.872, 311.528], 1e-5)
    assert solve(model, [10])["path"].values[0, :2] == close([881.358, 60.521], 1e-5)


def test_a_move_is_recorded_at_its_own_time():
    model = model_of({"S": 100, "V": 0}, ["S -> V : 0"], events=[{"at": [1, 2], "move": "S -> V : 60"}])
    found = solve(model, [0, 1, 2])
    assert found["V"] == close([0, 60, 100])
    assert found["path"].duration[0] == 2


def time_of(condition, compartments, moves, until=200):
    """When the condition first holds, by a clock that the event stops."""
    events = [{"when": condition, "set": {"ticking": 0}}]
    model = model_of(
        {**compartments, "clock": 0}, [*moves, "-> clock : ticking"], parameters={"ticking": 1}, events=events
    )
    return solve(model, [until])["clock"][0]


@pytest.mark.parametrize("condition", ["I > 100", "I >= 100", "I == 100", "I > 100 and I < 100.0001"])
def test_a_condition_is_located(condition):
    assert time_of(condition, {"I": 1}, ["-> I : 0.1 * I"]) == close(10 * math.log(100), 1e-8)


def test_a_condition_that_holds_only_near_a_peak():
    level = 1000 / math.e * (1 - 1e-7)
    right = brentq(lambda t: 1000 * t * math.exp(-t) - level, 0, 1)
    assert time_of(f"I > {level}", {"E": 1000, "I": 0}, ["E -> I : E", "I -> : I"]) == close(right)


def test_zero_is_reached_by_a_constant_drain_but_not_by_decay():
    assert time_of("I == 0", {"I": 5}, ["I -> : 2"]) == close(2.5)
    assert time_of("I == 0", {"I": 5}, ["I -> : 5 * I"]) == close(200)


def switching(on, off):
    events = [
        {"when": f"X > {on}", "set": {"g": 0}, "repeat": True},
        {"when": f"X < {off}", "set": {"g": 2}, "repeat": True},
    ]
    return model_of({"X": 5}, ["-> X : g", "X -> : 1"], parameters={"g": 2}, events=events)


def test_repeating_events_make_a_sawtooth():
    assert solve(switching(10, 8), [100.5])["X"] == close([9.5])


def test_chattering_is_an_error():
    with pytest.raises(em.ModelError, match="fires without end at time 5"):
        solve(switching(10, 10), [100])
    with pytest.raises(em.ModelError, match="cannot get past the point at time 5"):
        solve(model_of({"X": 5}, ["-> X : if(X > 10, 0, 2)", "X -> : 1"]), [100])


def test_a_rate_that_jumps_with_the_state():
    found = solve(model_of({"X": 0, "Y": 0}, ["-> X : 1", "-> Y : if(X > 30, 5, 0)"]), [29, 40])
    assert found["Y"] == close([0, 50])


@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("exp(-((t - 500.3) / 0.001)^2)", 0.001 * math.sqrt(math.pi)),
        ("1 / (1 + ((t - 500) / 0.001)^2)", 0.002 * math.atan(5e5)),
        ("max(0, 1 - abs(t - 500) / 0.001)", 0.001),
        (
            "sin(pi * t / 1000)^100000",
            1000 * math.exp(math.lgamma(50000.5) - math.lgamma(50001)) / math.pi**0.5,
        ),
    ],
)
def test_a_narrow_pulse_is_not_stepped_over(pulse, area):
    found = solve(model_of({"S": 100, "V": 0}, [f"S -> V : (1e-6 + {pulse}) * S"]), [1000])
    assert found["V"] == close([-100 * math.expm1(-area - 1e-3)])


def test_a_table_is_followed():
    table = {"times": [0, 10, 20], "values": [0, 1, 0], "between": "linear"}
    assert solve(model_of({"X": 0}, ["-> X : b"], parameters={"b": table}), [5, 30])["X"] == close([1.25, 10])


@pytest.mark.parametrize(("rate", "words"), [("5 - t", "negative"), ("sqrt(5 - t)", "not a number")])
def test_a_faulty_rate_is_named_but_not_past_the_end(rate, words):
    model = model_of({"X": 0}, [f"-> X : {rate}"])
    with pytest.raises(em.ModelError, match=f"'t0' is {words}.* at time 5, in the state X = "):
        solve(model, [10])
    assert solve(model, [5])["X"][0] > 7


def test_coming_to_rest_where_a_rate_is_zero_is_no_fault():
    assert solve(model_of({"X": 1}, ["-> X : X * (1 - X / 1000)"]), [5000])["X"] == close([1000])


@pytest.mark.parametrize("rate", ["X^2", "X", "exp(X)"])
def test_an_explosion_is_refused(rate):
    model = model_of({"X": 1}, [f"-> X : {rate}"])
    with pytest.raises(em.LimitError):
        solve(model, [100])
    system = system_of(model)
    assert expected_events(system, timeline.start(system)[:, 0], 100, 1e300) == math.inf


def test_expected_events_counts_every_stage():
    system = system_of(model_of({"I": 1000, "R": 0}, [{"move": "I -> R", "rate": "I", "stages": 3}]))
    start = timeline.start(system)[:, 0]
    assert expected_events(system, start, 100, 1e9) == close(3000, 1e-4)
    assert expected_events(system, start, 100, 2000) == math.inf


@pytest.mark.parametrize("pace", [0.1, 1e5])
def test_a_ring_of_patches_against_the_matrix_exponential(pace):
    size = 160
    ring = pace * (np.roll(np.eye(size), 1, axis=1) + np.roll(np.eye(size), -1, axis=1))
    model = model_of(
        {"I": [1000] + [1] * (size - 1)},
        [{"move": "I", "along": "patch", "rate": "m"}, "I -> : 0.1 * I"],
        parameters={"m": ring.tolist()},
        groups={"patch": [f"p{k}" for k in range(size)]},
    )
    right = expm(10 * (ring - (2 * pace + 0.1) * np.eye(size))) @ model.compartments["I"]
    assert solve(model, [10])["path"].values[0] == close(right)


def test_many_sources_run_dry_together():
    starts = 100 + 1e-4 * np.arange(130)
    model = model_of(
        {"S": starts.tolist(), "V": 0},
        [{"move": "S -> V", "count": "2"}, "S -> : 0.01 * S"],
        groups={"patch": [f"p{k}" for k in range(130)]},
    )
    assert solve(model, [100])["path"].duration[:130] == close(100 * np.log1p(starts / 200), 1e-8)


def test_a_rate_that_is_on_only_briefly():
    band = model_of({"X": 0, "Y": 0}, ["-> X : 1", "-> Y : if(X > 30 and X < 30.01, 5, 0)"])
    assert solve(band, [1000])["Y"] == close([0.05])
    level = 1000 / math.e * (1 - 1e-4)
    crest = model_of({"E": 1000, "I": 0, "Y": 0}, ["E -> I : E", "I -> : I", f"-> Y : if(I > {level}, 1, 0)"])
    first, last = (brentq(lambda t: 1000 * t * math.exp(-t) - level, *ends) for ends in ((0, 1), (1, 2)))
    assert solve(crest, [5])["Y"] == close([last - first])


def test_a_count_that_reaches_zero_in_finite_time():
    found = solve(model_of({"I": 100}, ["I -> : sqrt(I)"]), [10, 30])
    assert found["I"] == close([25, 0])
    assert found["path"].duration == close([20])


def test_rates_that_lose_their_digits():
    moves = ["S -> I : 0.05 * S * (1000 - S) / 1000", "I -> S : 0.2 * I"]
    early, late = solve(model_of({"S": 990, "I": 10}, moves), [50, 2000])["I"]
    assert early == close(1 / ((0.1 + 1 / 3000) * math.exp(7.5) - 1 / 3000))
    assert late < 1e-9
    faint = solve(model_of({"I": 1e-20}, ["I -> : log(1 + I)"]), [10])
    assert faint["I"] == close([1e-20 * math.exp(-10)])


@pytest.mark.parametrize("stages", [2, 3, 5])
@pytest.mark.parametrize("start", [0, 4])
def test_an_empty_staged_source_is_held_as_one(stages, start):
    moves = [
        "-> C : 1.4",
        {"move": "C -> A", "count": "1.5"},
        {"move": "C -> B", "rate": "0.4 * C", "stages": stages},
    ]
    found = solve(model_of({"C": start, "A": 0, "B": 0}, moves), [50, 60])
    assert found["C"].tolist() == [0, 0]
    assert found["A"] + found["B"] == close([start + 70, start + 84])
    assert found["t1"][1] == close(14)


@pytest.mark.parametrize("name", ["sir", "seir", "sirs", "dengue", "age-seir", "measles-svir", "tb-seis"])
def test_ordinary_models_never_leave_compiled_code(name, monkeypatch):
    monkeypatch.delattr(Care, "step")
    assert solve(em.load(name), range(0, 60, 7))["path"].values.any()


@pytest.mark.parametrize("drain", [0.5, 2])
def test_a_likelihood_is_right_whether_or_not_a_source_runs_dry(drain):
    model = model_of({"S": 5, "V": 0}, [f"S -> V : {drain}"], observe={"y": "poisson(V)"})
    expected = poisson.logpmf([1, 4], np.minimum([drain, 4 * drain], 5)).sum()
    assert em.loglik(model, {"time": [1, 4], "y": [1, 4]}, "ode") == close(expected, 1e-9)


def test_a_table_of_parameters_against_scipy():
    model, betas = em.load("covid-sirv"), np.linspace(0.08, 0.2, 300)
    paths = em.simulate(model, "ode", parameters=pd.DataFrame({"beta": betas}), threads=1, track=["I"])
    p = model.parameters

    def slopes(_, y, beta):
        s, i, r, v, _ = y
        infection, recovery, doses = beta * s * i / 10_000, p["gamma"] * i, p["nu"] * s
        back = np.array([p["mu"] * i, (p["eta"] + p["mu"]) * r, (p["tau"] + p["mu"]) * v])
        return [back.sum() - infection - doses, *([infection - recovery, recovery, doses] - back), infection]

    for run in (0, 17, 255, 256, 299):
        right = solve_ivp(
            slopes,
            (0, 300),
            [9200, 500, 300, 0, 0],
            "LSODA",
            np.arange(301.0),
            events=lambda *point: slopes(*point)[1],
            args=(betas[run],),
            rtol=1e-12,
            atol=1e-12,
        )
        found = paths.isel(run=run)
        assert found[list("SIRV")].to_dataarray().values == close(right.y[:4], 1e-7)
        assert found["infection"].values[1:] == close(np.diff(right.y[4]), 1e-7)
        assert found["peak(I)"] == close(right.y_events[0][:, 1].max(initial=500), 1e-8)


def test_one_case_in_270_million():
    found = solve(model_of({"S": 2.7e8 - 1, "I": 1}, ["S -> I : 0.3 * S * I / N"]), days := np.arange(200.0))
    odds = np.exp(0.3 * days) / (2.7e8 - 1)
    assert found["I"] == close(2.7e8 * odds / (1 + odds), 1e-8)
    assert found["S"] == close(2.7e8 / (1 + odds), 1e-8)


@pytest.mark.parametrize("fast", [10, 25, 105])
def test_values_within_steps_at_the_limit_of_stability(fast):
    moves = [{"move": "B -> A", "rate": "0.331 * B", "stages": 3}, f"A -> B : {fast} * A"]
    rates = np.array(
        [[-fast, 0, 0, 0.993], [fast, -0.993, 0, 0], [0, 0.993, -0.993, 0], [0, 0, 0.993, -0.993]]
    )
    times = np.arange(0.25, 50, 0.25)
    right = np.array([expm(time * rates) @ [1, 1000, 0, 0] for time in times])
    assert solve(model_of({"A": 1, "B": 1000}, moves), times)["path"].values == close(right, 1e-7)


def test_runs_with_their_own_events_pulses_and_stiffness_do_not_touch_each_other():
    model = model_of(
        {"S": 990, "I": 10, "R": 0},
        [
            "S -> I : (b + exp(-((t - day) / 0.01)^2)) * S * I / N",
            "I -> R : 0.1 * I",
            "R -> S : back * R",
            "S -> : doses",
        ],
        parameters={"b": 0.3, "day": 5, "back": 0, "doses": 0},
        events=[{"when": "I > 200", "set": {"b": 0.15}}, {"at": "2 * day", "move": "I -> R : 5"}],
    )
    table = pd.DataFrame(
        {
            "day": [5, 5, 7, 9.5, 40, 3, 5],
            "back": [0, 0.01, 0, 1e6, 0, 0, 0],
            "doses": [0, 0, 30, 0, 0, 90, 1],
        }
    )

    def paths(rows):
        return em.simulate(model, "ode", until=60, parameters=rows, threads=1, track=["I", "S"])

    together = paths(table)
    for run in range(len(table)):
        for name, alone in paths(table.iloc[[run]]).items():
            np.testing.assert_array_equal(together[name][run], alone[0])


def test_a_long_solution_reports_progress_and_can_be_interrupted():
    model, shares = model_of({"X": 1}, ["-> X : 2 + sin(t)", "X -> : X"]), []

    def note(share):
        shares.append(share)
        if share > 0:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        em.simulate(model, "ode", times=[1e5], progress=note)
    assert 0 < shares[-1] < 0.5
