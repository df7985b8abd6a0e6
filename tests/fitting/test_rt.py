"""Rt from counts alone: against EpiEstim, against steady growth, and on data as offices keep them."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epimarkov as em
from epimarkov._cli.app import app
from epimarkov._cli.ending import run
from epimarkov._reports.recipes import recipe_of

LAGS, GAMMA = [0.2, 0.5, 0.3], "gamma(mean=5, sd=2)"
# Made up.
WAVE = [0, 0, 0, 0, 1, 0, 2, 1, 3, 5, 4, 9, 12, 11, 19, 26, 24, 38, 45, 41, 57, 62, 55, 60, 48, 51, 39, 33]
WAVE += [35, 22, 18, 20, 11, 9, 10, 4, 5, 2, 3, 0, 1, 0, 1, 0, 0]
# Mean(R) and its 2.5% and 97.5% quantiles, at t_end 12, 18, 25, 32 and 39, by EpiEstim 2.2.4 under R 4.2.2:
#   estimate_R(I, "non_parametric_si", config = make_config(si_distr = c(0, .2, .5, .3)))
#   estimate_R(I, "parametric_si", config = make_config(mean_si = 4.7, std_si = 2.9))
#   estimate_R(I, "parametric_si", config = make_config(mean_si = 2.6, std_si = 1.5,
#       t_start = 2:43, t_end = 4:45))
EPIESTIM = {
    (tuple(LAGS), None): [
        (2.173913043, 1.4068419, 3.105225878),
        (1.684717208, 1.417215057, 1.97500312),
        (1.150608045, 1.036190323, 1.270931399),
        (0.7559544356, 0.6591426741, 0.8593029005),
        (0.5689001264, 0.414959656, 0.746750269),
    ],
    ("gamma(mean=4.7, sd=2.9)", None): [
        (4.402456582, 2.849037776, 6.288486168),
        (2.880148648, 2.42283394, 3.376413881),
        (1.598715457, 1.439737444, 1.765899067),
        (0.6767236052, 0.5900585878, 0.7692402205),
        (0.3066345021, 0.2236613099, 0.4024948955),
    ],
    # Its last window has 10 cases.
    ("gamma(sd=1.5, mean=2.6)", 3): [
        (2.398073595, 1.443796957, 3.590516987),
        (1.778071964, 1.427937792, 2.16602052),
        (1.014022483, 0.8647655612, 1.174986872),
        (0.6105471729, 0.4670202095, 0.7730117078),
    ],
}


def daily(cases, name="cases"):
    return pd.DataFrame({"date": pd.date_range("2024-01-01", periods=len(cases)), name: cases})


def weekly(cases):
    return pd.DataFrame({"date": pd.date_range("2024-01-06", periods=len(cases), freq="7D"), "cases": cases})


def growing(rate, days=84):
    return np.rint(1e6 * np.exp(rate * np.arange(days)))


def lotka(rate, mean=5, sd=2):
    """R of steady growth, for a generation time of one day and then a gamma."""
    return np.exp(rate) * (1 + rate * sd**2 / (mean - 1)) ** ((mean - 1) / sd) ** 2


def read(tmp_path, table, **options):
    table.to_csv(tmp_path / "cases.csv", index=False)
    return em.read_counts(tmp_path / "cases.csv", quiet=True, **options)


def districts():
    parts = {"Alfa": WAVE, "$B$ <i>": [3 * n for n in WAVE], "Empty": [0] * len(WAVE)}
    return pd.concat([daily(cases).assign(district=name) for name, cases in parts.items()], ignore_index=True)


@pytest.mark.parametrize(("lag", "window"), EPIESTIM)
def test_it_agrees_with_epiestim(lag, window):
    found = em.rt({"day": range(1, 46), "cases": WAVE}, lag, window=window).set_index("time")
    shared = found[found.index.isin([12, 18, 25, 32, 39])]
    np.testing.assert_allclose(shared, EPIESTIM[lag, window], rtol=1e-8)


def test_windows_with_few_cases_are_left_out():
    data = daily(WAVE)
    found = em.rt(data, LAGS)
    assert list(found) == ["date", "mean", "low", "high"]
    assert found["date"].tolist() == data["date"][data["cases"].rolling(7).sum() >= 12].tolist()


def test_data_that_begin_in_mid_epidemic_show_no_false_start():
    found = em.rt(daily([1000] * 40), GAMMA)
    assert len(found) > 25
    np.testing.assert_allclose(found["mean"], 1, rtol=0.021)


def test_cases_with_no_source_give_no_estimate():
    assert em.rt(daily([0] * 20 + [50] * 20), LAGS)["date"].min() == pd.Timestamp("2024-01-22")


@pytest.mark.parametrize("rate", [-0.08, 0, 0.15])
@pytest.mark.parametrize("mean", [3.6, 5, 12])
def test_weekly_totals_of_steady_growth_give_its_reproduction_number(rate, mean):
    found = em.rt(weekly(growing(rate).reshape(-1, 7).sum(axis=1)), f"gamma(mean={mean}, sd=2)")
    np.testing.assert_allclose(found["mean"], lotka(rate, mean), rtol=0.021)
    assert found["mean"].iloc[-1] == pytest.approx(lotka(rate, mean), rel=0.003)


def test_slow_steady_growth_is_not_taken_for_a_running_total():
    found = em.rt(daily(np.rint(200 * np.exp(0.02 * np.arange(60)))), GAMMA)
    assert found["mean"].iloc[-1] == pytest.approx(lotka(0.02), rel=0.003)


def test_weekly_intervals_hold_the_truth_of_a_daily_renewal_process():
    """Intervals that hold 95% fail once in 10,000 seeds."""
    random, runs, truth = np.random.default_rng(1), 400, 1.1
    weights = np.diff(stats.gamma.cdf(np.arange(-0.5, 21), 4))[::-1]
    cases = np.full((runs, 21 + 56), 30)
    for day in range(21, cases.shape[1]):
        cases[:, day] = random.poisson(truth * cases[:, day - 21 : day] @ weights)
    weeks = cases[:, 21:].reshape(runs, 8, 7).sum(axis=2)
    data = {
        "week": np.tile(np.arange(1, 9), runs),
        "town": np.repeat(np.arange(runs), 8),
        "cases": weeks.ravel(),
    }
    last = em.rt(data, GAMMA, by="town").query("time == 8")
    assert (
        stats.binomtest(int(((last["low"] < truth) & (truth < last["high"])).sum()), runs, 0.95).pvalue > 1e-4
    )


def test_a_list_of_lags_is_in_rows_whatever_they_cover():
    months = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=45, freq="MS"), "cases": WAVE})
    for data in (weekly(WAVE), months):
        np.testing.assert_allclose(em.rt(data, LAGS)["mean"], em.rt(daily(WAVE), LAGS, window=1)["mean"])


@pytest.mark.parametrize("lag", [GAMMA, [0.6, 0.4]])
def test_a_part_week_is_no_fall(tmp_path, lag):
    found = em.rt(read(tmp_path, daily([1000] * 70), per="week", end="2024-03-05"), lag)
    np.testing.assert_allclose(found["mean"], 1, rtol=0.021)


@pytest.mark.parametrize("absent", [True, False])
def test_a_gap_is_not_a_zero(absent):
    data = daily(growing(0.05))
    data.loc[40:42, "cases"] = np.nan
    found = em.rt(data.dropna() if absent else data, GAMMA)
    assert not found["date"].isin(data["date"][40:49]).any()
    assert len(found) > 55
    np.testing.assert_allclose(found["mean"], lotka(0.05), rtol=0.021)


def test_a_running_total_is_differenced_even_across_weekends():
    data = daily(np.cumsum(growing(0.05)), "cumulative cases")
    np.testing.assert_allclose(
        em.rt(data[data["date"].dt.day_of_week < 5], GAMMA)["mean"], lotka(0.05), rtol=0.021
    )


def test_each_district_gets_its_own_estimates_in_any_order_of_rows():
    found = em.rt(districts().sample(frac=1, random_state=1), LAGS, by="district")
    np.testing.assert_array_equal(found.query("district == 'Alfa'")["mean"], em.rt(daily(WAVE), LAGS)["mean"])
    assert "No window gives an estimate for Empty." in found.attrs["notes"]
    wide = em.rt(daily(WAVE, "Alfa").assign(Beta=WAVE), LAGS, column=["Alfa", "Beta"])
    assert wide["series"].value_counts().to_dict() == dict.fromkeys(["Alfa", "Beta"], len(wide) // 2)


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (daily([0] * 30), {}, "too few cases"),
        (daily([50] * 5), {}, "too few reports"),
        (daily([50]), {}, "two or more"),
        (daily([np.nan] * 30), {}, "too few reports"),
        (daily([50] * 40).query("date.dt.day_of_week < 5"), {}, "write 0 there"),
        (daily(np.cumsum(WAVE)), {}, "running total"),
        (daily(np.cumsum([9] * 60)), {}, "running total"),
        (daily(np.cumsum([300, 520, 210, 740, 460] * 3)), {}, "running total"),
        (daily(WAVE, "cumulative"), {}, "falls at 2024-01-06"),
        (daily(WAVE, "in hospital"), {}, "prevalence"),
        (daily([*WAVE, -99]), {}, "-99 at 2024-02-15"),
        (daily(["1.200"] * 30), {"column": "cases"}, "numbers alone"),
        (daily(WAVE, "a").assign(b=WAVE), {}, "several columns"),
        (districts(), {}, "several rows"),
        (districts(), {"by": "distrct"}, "did you mean 'district'"),
        ({"day": [1, 4, 8, 11, 16, 19], "cases": [9, 7, 9, 7, 9, 7]}, {}, "unevenly"),
        (weekly(WAVE), {"generation_time": "gamma(mean=3, sd=1)"}, "cannot resolve"),
        (daily(WAVE), {"generation_time": "gamma(mean=1, sd=1)"}, "cannot resolve"),
        (daily(WAVE), {"generation_time": [0.5, 0.3]}, "add up to 0.8"),
        (daily(WAVE), {"generation_time": [1.5, -0.5]}, "list of shares"),
        (daily(WAVE), {"generation_time": "gamma(5, 2)"}, "mean=5"),
        (daily(WAVE), {"generation_time": 5}, "list of shares"),
        (daily(WAVE), {"window": 0}, "window"),
    ],
)
def test_bad_input_is_refused_with_its_cause(data, options, cause):
    with pytest.raises(em.SettingError, match=cause):
        em.rt(data, **{"generation_time": LAGS} | options)


def test_it_is_saved_and_drawn_by_district(tmp_path):
    found = em.rt(districts().rename(columns={"district": "kab/kota"}), LAGS, by="kab/kota")
    em.save(found, tmp_path / "rt.nc")
    pd.testing.assert_frame_equal(back := em.read_result(tmp_path / "rt.nc"), found)
    assert [axes.get_title("left") for axes in em.plot(back).axes] == ["Alfa", "$B$ <i>"]
    em.save(found, tmp_path / "rt.html", lang="id")
    page = (tmp_path / "rt.html").read_text(encoding="utf-8")
    assert "Jendela yang tidak dipakai" in page
    assert "$B$ <i>" not in page


def test_the_lines_of_its_report_give_it_again(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    data = read(tmp_path, districts().assign(deaths=1), columns={"cases": "ill", "district": "district"})
    found = em.rt(data, LAGS, window=5, by="district")
    recipe = recipe_of(found)
    assert run(lambda: app([*shlex.split(recipe.command)[1:-2], "--json"])) == 0
    assert [row["mean"] for row in json.loads(capsys.readouterr().out)["rows"]] == pytest.approx(
        found["mean"].tolist()
    )
    exec(recipe.python.rpartition("\n")[0], names := {})
    pd.testing.assert_frame_equal(names["rt"], found)


def test_a_running_total_with_many_corrections_is_asked_about():
    rng, days = np.random.default_rng(1), np.arange(120)
    new = rng.poisson(5000 * np.exp(-(((days - 40) / 15) ** 2)) + 200)
    corrected = np.where((days > 50) & (days % 7 == 0), -300, new)
    with pytest.raises(em.SettingError) as caught:
        em.rt(pd.DataFrame({"day": days, "count": corrected.cumsum()}), "gamma(mean=5, sd=2)")
    assert caught.value.code == "running-total"
    level = rng.poisson(20_000 / (1 + np.exp((30 - days) / 5)))
    assert em.rt(pd.DataFrame({"day": days, "count": level}), "gamma(mean=5, sd=2)")["mean"].iloc[
        -1
    ] == pytest.approx(1, abs=0.02)
