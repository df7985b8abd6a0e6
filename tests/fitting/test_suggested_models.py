"""Models suggested by counts: on awkward series, on bad input, and beside a hub's ensemble."""

import importlib.util
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epimarkov as em

pytestmark = pytest.mark.filterwarnings("error::epimarkov.FitWarning")


def table(cases, step=7, heading="cases"):
    return pd.DataFrame(
        {"date": pd.date_range("2024-01-06", periods=len(cases), freq=f"{step}D"), heading: cases}
    )


def noisy(means, seed=1):
    return (
        np.random.default_rng(seed)
        .negative_binomial(100, 100 / (100 + np.asarray(means, float)))
        .astype(float)
    )


def changed(cases, changes):
    cases = np.array(cases, float)
    for rows, value in changes:
        cases[rows] = value
    return cases


def suggested(data, population=1_000_000, **more):
    return em.suggest_model(data, population=population, latent=3, infectious=4, **more)


def forecast(data, population=1_000_000):
    """The 2.5%, 50% and 97.5% quantiles of each row ahead."""
    fit = em.fit(suggested(data, population), data, seed=1)
    return em.forecast(fit, 14, quantiles=[0.025, 0.5, 0.975], seed=1)["value"].to_numpy().reshape(-1, 3)


WEEKS, DAYS = noisy([700] * 12), noisy([100] * 56)
# The first day is a Saturday.
CLOSED = noisy(np.tile([0, 0, 300, 100, 100, 100, 100], 8))
STEADY = {
    "weeks": table(WEEKS),
    "gaps": table(changed(WEEKS, [([0, 4, 5, 10], np.nan)])).drop(7),
    "corrections": table(changed(WEEKS, [([0, 6], -300)])),
    "a week reported late": table(changed(WEEKS, [(8, 0), (9, 1400)])),
    "four reports": table(WEEKS[:4]),
    "a heading with a slash": table(WEEKS, heading='Kasus "baru"/minggu'),
    "a heading that the model uses": table(WEEKS, heading="reported"),
    "a running total that falls": table(changed(WEEKS, [(5, -50)]).cumsum(), heading="cumulative cases"),
    "weeks numbered from 40": pd.DataFrame({"week": np.arange(40, 52), "cases": WEEKS}),
    "numbered days": pd.DataFrame({"day": np.arange(1, 57), "cases": DAYS}),
    "days": table(DAYS, 1),
    "ten days": table(DAYS[:10], 1),
    "weekend zeros": table(CLOSED, 1),
    "no rows at weekends": table(CLOSED, 1).query("cases > 0"),
    "one report a week": table(noisy(np.tile([0, 0, 0, 700, 0, 0, 0], 8)), 1),
    "a catch-up day": table(changed(DAYS, [(slice(46, 50), 0), (50, 500), (20, -40)]), 1),
}


@pytest.mark.parametrize("case", STEADY)
def test_a_steady_100_cases_a_day_are_forecast_however_they_are_reported(case):
    low, middle, high = forecast(STEADY[case]).sum(axis=0) / 14
    assert low < 100 < high < 700
    assert 70 < middle < 140


def test_part_weeks_count_over_their_own_days(tmp_path):
    first = pd.date_range("2024-01-01", periods=10, freq="7D").to_numpy().copy()
    last, days = first + np.timedelta64(6, "D"), np.timedelta64(5, "D")
    first[0], last[-1] = first[0] + days, last[-1] - days
    weeks = pd.DataFrame({"from": first, "to": last, "cases": [200, *WEEKS[:8], 200]})
    weeks.to_csv(tmp_path / "cases.csv", index=False)
    assert 550 < forecast(em.read_counts(tmp_path / "cases.csv", quiet=True))[0, 1] < 900


@pytest.mark.parametrize(
    ("cases", "population", "least", "most"),
    [
        ([0, 0, 1, 0, 0, 0, 2, 0, 0, 0, 0, 0], 5000, 0, 1),
        ([0, 0, 0, 0, 0, 0, 0, 0, 3, 11, 35, 90], 100_000, 90, 400),
        ([900, 400, 120, 30, 9, 2, 0, 0, 0, 0], 100_000, 0, 1),
        (noisy([1e6] * 12), 300_000_000, 7e5, 1.4e6),
        ([5, 20, 70, 150, 180, 110, 50, 20], 800, 2, 20),
    ],
)
def test_counts_of_any_size_are_forecast(cases, population, least, most):
    assert least <= forecast(table(cases), population)[0, 1] <= most


def test_a_weekly_total_that_barely_rises_is_asked_about():
    steps = np.random.default_rng(1).poisson(300 * 1.15 ** np.arange(16))
    with pytest.raises(em.SettingError, match="running total"):
        em.suggest_model(table(40_000 + steps.cumsum()), 1_000_000, 3, 4)


def test_a_long_rise_is_not_taken_for_a_running_total():
    rise = [160, 220, 299, 347, 561, 1189, 1393, 1840, 1916, 2308, 2519, 2845, 2936, 3757, 4657, 6075]
    assert forecast(table(rise), 1_300_000)[0, 1] > rise[-1]


def test_the_file_explains_itself_and_can_be_edited():
    model = suggested(table(WEEKS))
    text = model.to_toml()
    assert "# The share of infections that are reported" in text
    assert em.Model.from_toml(text) == model == suggested(table(WEEKS), lang="id")
    assert "# Proporsi infeksi" in suggested(table(WEEKS), lang="id").to_toml()
    assert em.Model.from_toml(text.replace("immunity = 180", "immunity = 90")).parameters["immunity"] == 90
    assert not em.check(model)
    assert em.simulate(model, runs=2, seed=1)["time"].max() == 84


def test_a_saved_fit_forecasts_as_it_did(tmp_path):
    fit = em.fit(suggested(table(WEEKS)), table(WEEKS), seed=1)
    em.save(fit, tmp_path / "fit.nc")
    assert em.forecast(em.read_result(tmp_path / "fit.nc"), 7, seed=1).equals(em.forecast(fit, 7, seed=1))
    em.save(fit, tmp_path / "fit.html")
    assert "Importance sampling" in (tmp_path / "fit.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("data", "more", "cause"),
    [
        (table([5]), {}, "too few reports"),
        (table([5, np.nan, -1, 7, 9]), {}, "too few reports"),
        (table([0] * 8), {}, "all zeros"),
        (table(WEEKS), {"population": 1000}, "more cases than there are people"),
        (table(WEEKS), {"population": 0}, "population"),
        (table(WEEKS, 28), {}, "cannot resolve a generation time"),
        (pd.concat([table(WEEKS).assign(district=name) for name in "AB"]), {}, "for one place"),
        (table(WEEKS, heading="A").assign(B=WEEKS), {}, "several columns"),
        (table(WEEKS), {"column": "deaths"}, "no column"),
    ],
)
def test_bad_input_is_refused_with_its_cause(data, more, cause):
    with pytest.raises(em.SettingError, match=cause):
        suggested(data, **more)


@pytest.mark.parametrize("scale", [1, 1000], ids=["broad", "sharp"])
def test_a_fit_with_a_prior_has_the_exact_posterior(scale):
    """An effective size of 300 puts a quantile within 4 standard errors, but once in 5,000 seeds."""
    model = em.Model(
        compartments={"A": 1},
        parameters={"rate": 5},
        transitions={"leave": "A -> : 0 * A"},
        observe={"y": f"poisson({scale} * rate)"},
    )
    counts = np.random.default_rng(1).poisson(6 * scale, 2)
    fit = em.fit(model, {"time": [1, 2], "y": counts}, "lna", estimate={"rate": "gamma(2, 0.5)"}, seed=1)
    levels = np.array([0.5, 0.025, 0.975])
    found = stats.gamma(2 + counts.sum(), scale=1 / (0.5 + 2 * scale)).cdf(
        fit.estimates.loc["rate"].to_numpy()
    )
    assert fit.algorithm == "importance sampling"
    assert (abs(found - levels) < 4 * np.sqrt(levels * (1 - levels) / 300)).all()


@pytest.mark.filterwarnings("default::epimarkov.FitWarning")
def test_a_few_of_the_hubs_origins_are_forecast_about_as_well_as_by_its_ensemble(shared):
    spec = importlib.util.spec_from_file_location("hub", Path(__file__).parents[2] / "benchmarks" / "hub.py")
    spec.loader.exec_module(hub := importlib.util.module_from_spec(spec))
    rows, warned = hub.scored(hub.from_weeks, 60, shared / "data" / "hub")
    # The hub's own baseline scores 1.84.
    assert hub.summary(rows)["log_wis"] < 1.3
    assert hub.summary(rows)["within_95"] > 0.8
    assert not warned


@pytest.mark.parametrize(
    ("data", "end"),
    [
        (table(changed(WEEKS, [(slice(10, None), 0)])), "2024-03-09"),
        (pd.DataFrame({"week": np.arange(1, 13), "cases": changed(WEEKS, [(11, 0)])}), "11"),
    ],
)
def test_zeros_at_the_end_are_asked_about(data, end):
    with pytest.raises(em.SettingError, match=f"at {end} to nothing but zeros") as caught:
        suggested(data)
    assert "anyway=True" in caught.value.hint
    assert suggested(data, anyway=True).run["method"] == "lna"


def test_zeros_before_the_origin_of_a_backtest_are_reports():
    found = em.backtest(suggested, table(changed(WEEKS, [(10, 0)])), origins=1, ahead=7, draws=4, seed=1)
    assert not found.scores["failed"].any()
