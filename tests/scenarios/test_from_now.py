"""Scenarios from a fit's last report, against the exact answers of a linear model.

People arrive at a constant rate and each recovers at the rate g. With x present now, the number expected t
later is x e^(-g t) + rate (1 - e^(-g t)) / g, and a Poisson number with mean rate t has arrived. Each check
of a mean allows 4.5 standard errors, so a correct program fails this file for at most 1 seed in 1,000.
"""

import json
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson

import epimarkov as em
from epimarkov._cli import main
from epimarkov._inference.forecasting.forecasts import outlook_of
from epimarkov._scenarios.futures import forecast_scenarios

Z, NOW, G = 4.5, 10, 0.2
KEYS = {
    "start_date": "2024-01-01",
    "compartments": {"I": 20},
    "parameters": {"rate": 4.0, "g": G, "noise": 1.0},
    "transitions": {"onset": "-> I : rate", "recovery": "I -> : g * I"},
    "observe": {"ill": "normal(I, 0.05)", "other": "poisson(noise)"},
}
# The last count is far from the 20 of the model's own path.
ILL = [20, 21, 23, 22, 25, 27, 28, 30, 31, 32]
DATA = pd.DataFrame({"date": pd.date_range("2024-01-02", periods=NOW), "ill": ILL, "other": [1, 2] * 5})
WAYS = {
    "lna": {"method": "lna"},
    "exact": {"method": "ctmc", "algorithm": "optimiser"},
    "particles": {"method": "ctmc", "particles": 300},
    "ode": {"method": "ode", "intervals": "fixed-path"},
}
HALF = {"half": {"rate": "0.5 * rate"}}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def fitted(way="lna", data=DATA, estimate=None, **changes):
    """Only a nuisance is estimated, so that the answers are known."""
    model = em.Model(**KEYS | changes)
    return em.fit(model, data, estimate=estimate or {"noise": (0.1, 5)}, starts=1, seed=1, **WAYS[way])


@cache
def plain(way="lna"):
    with warnings.catch_warnings(action="ignore"):
        return fitted(way)


def compared(fit, scenarios, outcome="onset", **settings):
    settings = {"ahead": 5, "runs": 400, "seed": 2, "anyway": True} | settings
    return em.compare(fit, scenarios, start="now", outcome=outcome, **settings)


def assert_means(table, expected):
    assert (abs(table["mean"] - expected) <= Z * table["se"] + 2e-3 * np.abs(expected)).all(), table["mean"]


def ill_later(now, rate, time=5):
    return now * np.exp(-G * time) + np.asarray(rate) * -np.expm1(-G * time) / G


@pytest.mark.parametrize("way", WAYS)
def test_runs_go_on_from_the_filtered_state_and_no_change_averts_nothing(way):
    same = {"same": {"rate": "1 * rate"}, "idle": {"events": [{"at": 13, "set": {"g": "g"}}]}}
    table = compared(plain(way), HALF | same, "final(I)", runs=100)
    assert_means(table, ill_later(20 if way == "ode" else ILL[-1], [4, 2, 4, 4]))
    assert not table.loc[list(same), ["averted", "averted_low", "averted_high"]].to_numpy().any()


@pytest.mark.parametrize("way", WAYS)
def test_a_forecast_has_the_exact_medians_under_each_scenario(way):
    scenarios = HALF | {"same": {"rate": 4}}
    found = em.forecast(plain(way), 5, scenarios=scenarios, draws=50, seed=1, anyway=True)
    medians = found.query("target == 'ill' and output_type_id == 0.5 and horizon == 5")
    assert medians["scenario"].tolist() == ["baseline", "half", "same"]
    # The sd is at most 4.5, there are 500 paths, and counts are whole.
    expected = ill_later(20 if way == "ode" else ILL[-1], [4, 2, 4])
    assert medians["value"].tolist() == pytest.approx(expected, abs=Z * 1.25 * 4.5 / 500**0.5 + 0.5)
    values = found.groupby("scenario")["value"].agg(list)
    assert values["same"] == values["baseline"]


def test_a_total_of_reports_follows_one_run_and_so_has_the_exact_variance():
    fit, usual = plain(), dict.fromkeys(("quantiles", "threads", "executor", "progress"))
    outlook = outlook_of(fit, 5, draws=100, seed=1, **usual)
    totals = forecast_scenarios(fit, {"more": {"noise": "noise + 1"}}, outlook, None)[1]
    days = np.arange(1, 6)
    stay = np.exp(-G * days)
    variances = (ILL[-1] * stay + 4 / G) * (1 - stay)
    exact = (variances[np.minimum.outer(days, days) - 1] * np.exp(-G * abs(days - days[:, None]))).sum()
    # The other series adds its noise and that of its estimate. There are 1,000 runs.
    assert totals["baseline"].reported.var() == pytest.approx(exact + 7.5 + 3.75, rel=Z * (2 / 1000) ** 0.5)
    assert totals["more"].expected - totals["baseline"].expected == pytest.approx(5)


def test_totals_and_times_count_from_now():
    table = compared(plain("exact"), HALF | {"none": {"rate": 0}}, track="I")
    assert_means(table, [20, 10, 0])
    assert table.loc["none", ["peak", "peak_time"]].tolist() == [ILL[-1], 0]
    assert table.loc["baseline", ["low", "high"]].tolist() == pytest.approx(
        poisson.ppf([0.025, 0.975], 20), abs=3
    )


def test_the_fits_uncertainty_is_in_every_scenario_alike():
    data = DATA[["date"]].assign(cases=[400] * NOW)
    fit = fitted("ode", data, {"rate": (1, 900)}, observe={"cases": "poisson(onset)"})
    table = compared(fit, HALF, runs=200)
    # The rate is gamma with mean 400 and variance 40.
    assert table["se"].tolist() == pytest.approx(np.array([5, 2.5]) * (40 / 200) ** 0.5, rel=0.25)
    assert table.loc["half", "averted_high"] == pytest.approx(table.loc["baseline", "high"] / 2)


@pytest.mark.parametrize("way", ["lna", "ode"])
@pytest.mark.parametrize("timing", [{"at": 4}, {"at": NOW}, {"at": "2024-01-05"}, {"when": "t > 4"}])
def test_an_event_that_has_fired_stays_so_and_its_value_is_what_is_halved(way, timing):
    fit = fitted(
        way,
        events=[timing | {"set": {"rate": "2 * rate"}}],
        observe=KEYS["observe"] | {"ill": "normal(I, 9)"},
    )
    table = compared(fit, HALF | {"same": {"rate": "rate"}}, method="ode", runs=3)
    assert table["mean"].tolist() == pytest.approx([40, 20, 40])


def test_a_condition_on_the_counts_does_not_fire_twice_and_a_new_one_is_armed_now():
    fit = fitted(
        "exact",
        {"time": [1, 2, 3], "ill": [7, 6, 6], "other": [1, 2, 2]},
        compartments={"I": 8},
        transitions={"recovery": "I -> : g * I"},
        observe=KEYS["observe"] | {"ill": "exactly(I)"},
        events=[{"when": "I < 7", "set": {"g": "2 * g"}}],
    )
    alarm = {"alarm": {"events": [{"when": "I < 8", "set": {"g": 0.1}}]}}
    assert_means(compared(fit, alarm, "final(I)", ahead=2), 6 * np.exp([-0.8, -0.2]))


def test_an_event_dated_tomorrow_can_be_dropped_or_act_on_the_new_value():
    fit = fitted(events=[{"name": "fair", "at": "2024-01-12", "set": {"rate": "3 * rate"}}])
    table = compared(fit, HALF | {"cancelled": {"without": "fair"}}, method="ode", runs=3)
    assert table["mean"].tolist() == pytest.approx([60, 30, 20])


def test_a_scenarios_events_act_from_now_or_from_their_day():
    scenarios = {
        "isolate": {"events": [{"at": "now", "move": "I -> : 0.5 * I"}]},
        "tomorrow": {"events": [{"at": "2024-01-12", "set": {"rate": 0}}]},
    }
    table = compared(plain("exact"), scenarios, "final(I)", method="ode", runs=3)
    assert table["mean"].tolist() == pytest.approx(ill_later(np.array([32, 16, 32]), [4, 4, 0]), rel=1e-5)


def test_a_table_keeps_its_future_and_an_initial_count_its_past():
    keys = {
        "compartments": {"I": "5 * rate0"},
        "parameters": KEYS["parameters"] | {"rate0": 4, "rate": {"times": [0, 12], "values": [1, 2]}},
        "transitions": KEYS["transitions"] | {"onset": "-> I : rate * rate0 * initial(I) / 20"},
    }
    table = compared(fitted(**keys), HALF | {"fewer": {"rate0": 1}}, method="ode", runs=3)
    assert table["mean"].tolist() == pytest.approx([32, 16, 8])


@pytest.mark.parametrize("way", ["lna", "particles"])
def test_a_drifting_parameter_is_halved_from_where_it_has_drifted_to(way):
    data = DATA[["date"]].assign(cases=np.geomspace(110, 300, NOW).round())
    parameters = KEYS["parameters"] | {"rate": {"start": 100, "drift": 0.1}}
    observe = {"cases": "poisson(onset)", "other": "poisson(noise)"}
    fit = fitted(way, data.assign(other=1), parameters=parameters, observe=observe)
    table = compared(fit, HALF | {"fixed": {"rate": 50}, "same": {"rate": "rate"}}, ahead=2, runs=100)
    assert 250 < table.loc["baseline", "mean"] / 2 < 330
    assert table.loc["half", "averted"] == pytest.approx(table.loc["half", "mean"], rel=0.05)
    assert_means(table.loc[["fixed"]], 100)
    assert table.loc["same", "averted"] == 0


def drifted(observed="poisson(onset)", **parameters):
    data = DATA[["date"]].assign(cases=np.geomspace(110, 300, NOW).round(), other=1)
    observe = {"cases": observed, "other": "poisson(noise)"}
    return fitted("lna", data, parameters=KEYS["parameters"] | parameters, observe=observe)


def test_a_fit_whose_rate_drifts_is_not_run_from_time_0_on_a_new_path():
    fit, how = drifted(rate={"start": 100, "drift": 0.1}), {"outcome": "onset", "until": 2, "anyway": True}
    for verb, asked in ((em.compare, HALF), (em.sweep, {"g": [1]}), (em.sensitivity, {"g": (0, 1)})):
        with pytest.raises(em.SettingError, match=r'(?s)rate drifts.*start="now"'):
            verb(fit, asked, **how)
    assert len(em.compare(fit.model, HALF, runs=2, **how)) == 2
    seen = drifted("poisson(seen * onset)", rate=100, seen={"start": 1, "drift": 0.1})
    assert_means(em.compare(seen, HALF, runs=50, seed=1, **how), [200, 100])


def test_the_start_of_a_drift_can_be_scaled_from_now_but_not_replaced():
    fit = drifted(first=100, rate={"start": "first", "drift": 0.1})
    table = compared(fit, HALF | {"scaled": {"first": "0.5 * first"}}, ahead=2, runs=20)
    assert table.loc["scaled", "mean"] == pytest.approx(table.loc["half", "mean"])
    with pytest.raises(em.SettingError, match="set rate itself"):
        compared(fit, {"fifty": {"first": 50}})


def test_a_halved_drift_stays_halved_against_its_pull():
    fit = drifted(first=100, rate={"start": "first", "drift": 0.1, "toward": 300, "over": 2})
    table = compared(fit, HALF, ahead=10, runs=50)
    assert table.loc["half", "averted"] == pytest.approx(table.loc["half", "mean"], rel=0.05)
    with pytest.raises(em.SettingError, match="set rate itself"):
        compared(fit, {"fading": {"first": "0.5 * first"}})


@pytest.mark.parametrize("way", ["lna", "particles", "ode"])
def test_what_was_counted_before_now_is_still_reported(way):
    """A weekly series is part way through its week, and a delayed one has reports to come."""
    observe = {
        "weekly": {"law": "poisson(recovery)", "interval": 7},
        "late": {"law": "poisson(onset)", "delay": [0.25, 0.75]},
    }
    data = DATA[["date"]].assign(weekly=[None] * 6 + [2800] + [None] * 3, late=[100] + [400] * 9, other=1)
    keys = {"compartments": {"I": 2000}, "parameters": KEYS["parameters"] | {"rate": 400}}
    fit = fitted(way, data, observe=observe | {"other": "poisson(noise)"}, **keys)
    found = em.forecast(fit, 4, scenarios={"stop": {"rate": 0, "g": 0}}, draws=20, seed=1, anyway=True)
    medians = found.query("scenario == 'stop' and output_type_id == 0.5").set_index(["target", "horizon"])[
        "value"
    ]
    assert medians["weekly"].to_dict() == pytest.approx({4: 1200}, rel=0.03)
    assert medians["late"].tolist() == pytest.approx([300, 0, 0, 0], rel=0.03)


def test_groups_keep_their_own_states_and_settings():
    data = DATA[["date", "other"]].assign(**{"ill[a]": ILL, "ill[b]": 20})
    event = {"at": 3, "set": {"rate": 6}, "where": {"town": "a"}}
    fit = fitted(data=data, groups={"town": ["a", "b"]}, events=[event], compartments={"I": [20, 20]})
    found = em.forecast(fit, 5, scenarios=HALF, draws=100, seed=1, anyway=True)
    medians = found.query("target == 'ill' and output_type_id == 0.5 and horizon == 5")["value"]
    expected = ill_later(np.array([32, 20, 32, 20]), [6, 4, 3, 2])
    assert medians.tolist() == pytest.approx(expected, abs=Z * 1.25 * 5.5 / 1000**0.5 + 0.2)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"I": 3}, "sets the initial count I"),
        ({"seeds": 3}, "sets seeds, which only makes an initial count"),
        ({"events": [{"at": 9.5, "move": "-> I : 3"}]}, "has an event at 9.5"),
        ({"events": [{"at": [12, "day"], "move": "-> I : 3"}]}, "has an event at 4"),
        ({"events": [{"at": "2024-01-11", "move": "-> I : 3"}]}, "has an event at 2024-01-11"),
        ({"day": 14}, "moves event 'order' to or from the past"),
        ({"without": ["order"]}, "goes without event 'order'"),
    ],
)
def test_a_scenario_cannot_rewrite_the_past(changes, words):
    fit = fitted(
        compartments={"I": "seeds"},
        parameters=KEYS["parameters"] | {"seeds": 20, "day": 4},
        events=[{"name": "order", "at": "day", "set": {"rate": 6}}],
    )
    for ask in (compared, lambda fit, given: em.forecast(fit, 2, scenarios=given, draws=4, anyway=True)):
        with pytest.raises(em.SettingError, match=f"'late' {words}.*2024-01-11") as caught:
            ask(fit, {"late": changes})
        assert caught.value.code == "rewrites-past"


def test_a_change_that_an_earlier_event_has_cut_off_is_refused():
    parameters = KEYS["parameters"] | {"base": 4, "rate": "base"}
    fit = fitted(parameters=parameters, events=[{"at": 4, "set": {"rate": 6}}])
    with pytest.raises(em.Error) as caught:
        compared(fit, {"less": {"base": 2}})
    assert caught.value.code == "idle-event"


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"start": "today"}, "cannot start at 'today'"),
        ({"start": "now", "until": 8}, "runs start at 2024-01-11"),
        ({"start": "now", "until": 20, "ahead": 3}, "both say"),
        ({"start": "now", "method": "jump"}, "no clock"),
        ({"ahead": 3}, "ahead counts from"),
        ({"start": "now", "model": em.Model(**KEYS)}, "needs a fit"),
    ],
)
def test_bad_settings_are_refused(settings, words):
    with pytest.raises(em.SettingError, match=words):
        em.compare(**{"model": plain(), "scenarios": HALF, "anyway": True} | settings)


def test_workers_and_saving_change_no_number(tmp_path):
    em.save(plain(), tmp_path / "fit.nc")
    found = []
    with ThreadPoolExecutor(2) as pool:
        for fit, where in (
            (plain(), {"threads": 1}),
            (em.read_result(tmp_path / "fit.nc"), {"executor": pool}),
        ):
            table = compared(fit, HALF, runs=30, ahead=None, until="2024-01-14", **where)
            forecast = em.forecast(fit, 2, scenarios=HALF, draws=9, seed=1, anyway=True, **where)
            found.append((table["averted"].tolist(), forecast["value"].tolist()))
    assert found[0] == found[1]


def test_each_scenario_is_scored_drawn_and_reported(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    em.save(plain(), "fit.nc")
    later = pd.DataFrame({"date": pd.date_range("2024-01-12", periods=2), "ill": [26, 21], "other": 1})
    pd.concat([DATA, later]).to_csv("data.csv", index=False)
    shared = [
        "fit.nc",
        "--scenario",
        "none: rate=0 * rate",
        "--ahead",
        "2",
        "--seed",
        "1",
        "--anyway",
        "--json",
    ]
    assert main(["forecast", *shared, "--draws", "20", "--out", "a.csv", "--plot", "a.png"]) == 0
    assert {row["scenario"] for row in json.loads(capsys.readouterr().out)["forecast"]} == {
        "baseline",
        "none",
    }
    scores = em.score("a.csv", "data.csv", target="ill")["wis"]
    assert scores["none", "forecast"] < scores["baseline", "forecast"]
    assert scores["none", "baseline"] == scores["baseline", "baseline"]
    assert (
        main(["compare", *shared, "--start", "now", "--outcome", "onset", "--runs", "9", "--out", "b.html"])
        == 0
    )
    assert json.loads(capsys.readouterr().out)["rows"][1]["mean"] == 0
    assert "Runs start at the last report, 2024-01-11" in (tmp_path / "b.html").read_text(encoding="utf-8")
    em.save(em.forecast(plain(), 2, scenarios=HALF, draws=9, anyway=True), "c.html", lang="id")
    assert "scenarios={" in (tmp_path / "c.html").read_text(encoding="utf-8")


def test_a_negative_count_of_a_diffusion_is_reported_as_none():
    rare = {"parameters": KEYS["parameters"] | {"rate": 0.05}}
    rare["observe"] = {"new": "poisson(onset)", "other": "poisson(noise)"}
    paths = em.simulate(em.Model(**KEYS | rare), "sde", until=5, runs=20, seed=1, record=["onset", "new"])
    backwards = paths["onset"].values < 0
    assert backwards.any()
    assert (paths["new"].values[backwards] == 0).all()
    data = DATA.drop(columns="ill").assign(new=0)
    assert np.isfinite(em.loglik(em.Model(**KEYS | rare), data, "sde", particles=100, seed=1))
    fit = fitted(data=data, **rare)
    found = em.forecast(fit, 3, scenarios=HALF, quantiles=[0.5], seed=1)
    assert found.loc[found["target"] == "new", "value"].tolist() == [0] * 6
