"""Each forecast row meets the report for its own place and days, beside a baseline of the past alone."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import epimarkov as em
from epimarkov._cli import main
from epimarkov._inference.forecasting.baseline import baseline_quantiles
from epimarkov._inference.forecasting.scoring import weighted_interval_score
from epimarkov._inference.forecasting.windows import Windows

SATURDAYS = pd.date_range("2024-01-06", periods=8, freq="7D")
COUNTS = [10, 12, 15, 19, 24, 40, 55, 61]
FLU = "wk inc flu hosp"
WEEKS = pd.DataFrame({"date": SATURDAYS, "cases": COUNTS})
# Each week's count on its Wednesday and Saturday.
DAYS = pd.DataFrame({"date": pd.date_range("2023-12-31", periods=56), "cases": 0})
DAYS.loc[3::7, "cases"], DAYS.loc[6::7, "cases"] = np.array(COUNTS) - 3, 3


def submission(horizons=(0, 1), target="cases", location="06", reference="2024-02-10", values=(28, 33, 39)):
    levels = {3: (0.25, 0.5, 0.75), 5: (0, 0.25, 0.5, 0.75, 1)}[len(values)]
    rows = [
        (
            reference,
            target,
            h,
            f"{pd.Timestamp(reference) + pd.Timedelta(weeks=h):%F}",
            location,
            "quantile",
            *pair,
        )
        for h in horizons
        for pair in zip(levels, values, strict=True)
    ]
    names = "reference_date target horizon target_end_date location output_type output_type_id value"
    return pd.DataFrame(rows, columns=names.split())


def errors(forecast, data, **options):
    """Of the medians, by horizon: the forecast's, and the baseline's."""
    found = em.score(forecast, data, by="horizon", **options)["median_error"]
    return [found.xs(name, level="model").tolist() for name in ("forecast", "baseline")]


# For 40 and 55, from a median of 33 and a last report of 24.
RIGHT = [[7, 22], [16, 31]]


def file_of(folder, table, name="data.csv"):
    table.to_csv(folder / name, index=False)
    return folder / name


def test_the_baseline_has_not_seen_the_week_of_horizon_zero():
    assert errors(submission([0]), WEEKS) == [[7], [16]]
    assert errors(submission(), WEEKS) == RIGHT
    flu = WEEKS.rename(columns={"cases": FLU})
    assert errors(submission([1], FLU), flu) == [[22], [31]]
    assert errors(submission([-1, 0, 1], FLU), flu) == [[9, 7, 22], [24 - 19, 16, 31]]
    # In our own layout the reference date is that of the last report.
    assert errors(submission([1]), WEEKS) == [[22], [55 - 40]]


def test_nothing_after_the_origin_moves_the_baseline():
    changed = WEEKS.assign(cases=[*COUNTS[:5], 900, 55, 0])
    before, after = (em.score(submission(), data, by="horizon").loc[1] for data in (WEEKS, changed))
    pd.testing.assert_frame_equal(before, after)


def test_the_baseline_is_a_symmetric_walk_whatever_is_asked_of_it():
    times, values, levels = (
        np.arange(4.0),
        np.array([50.0, 52, 54, 56]),
        np.array([0.05, 0.2, 0.5, 0.8, 0.95]),
    )
    found = baseline_quantiles(times, values, np.array([4.0, 5]), levels)
    assert found.tolist() == [[54, 54, 56, 58, 58], [52, 52, 56, 60, 60]]
    assert baseline_quantiles(times, values, np.array([5.0]), levels[:1]) == found[1, 0]


@pytest.mark.parametrize("ends", [(20, 50), (-np.inf, np.inf)])
def test_the_levels_0_and_1_are_scored(ends):
    forecast = submission([0], values=(ends[0], 28, 33, 39, ends[1]))
    assert em.score(forecast, WEEKS).loc["forecast", "wis"] == pytest.approx(2.9)


def test_the_interval_score_takes_any_shape():
    quantiles, came = np.tile([8.0, 10, 14], (2, 3, 1)), np.full((2, 3), 20.0)
    expected = np.full((2, 3), (10 / 2 + 0.25 * 6 + 6) / 1.5)
    assert weighted_interval_score(np.array([0.25, 0.5, 0.75]), quantiles, came) == pytest.approx(expected)


@pytest.mark.parametrize(
    "labels",
    [{"location": "01"}, {"location": 1}, {"state": "01"}, {"fips": 1}, {"Provinsi": "Alfa"}],
    ids=str,
)
def test_data_of_another_place_are_refused(labels):
    with pytest.raises(em.Error, match="forecast is for '06'"):
        em.score(submission(), WEEKS.assign(**labels))


def test_a_place_is_remembered_after_its_column_is_dropped(tmp_path):
    file = file_of(tmp_path, pd.concat([WEEKS.assign(location="CA"), WEEKS.assign(location="AL", cases=5)]))
    for options in ({"region": "AL"}, {"where": {"location": "AL"}}):
        data = em.read_counts(file, columns="cases", quiet=True, **options)
        with pytest.raises(em.Error, match="forecast is for 'CA'"):
            em.score(submission(location="CA"), data)
        assert errors(submission(location="AL"), data) == [[28, 28], [0, 0]]


def test_a_code_keeps_its_place_without_its_leading_zero():
    data = pd.concat([WEEKS.assign(location="01", cases=5), WEEKS.assign(location="06")])
    assert (
        errors(submission(location=6), data) == errors(submission(), data.astype({"location": int})) == RIGHT
    )
    assert errors(submission(), WEEKS.assign(source="ministry")) == RIGHT
    with pytest.raises(em.Error, match="names no location"):
        em.score(submission().drop(columns="location"), data)
    with pytest.warns(UserWarning, match="location '48'"):
        assert errors(pd.concat([submission(), submission(location="48")]), data) == RIGHT


def test_days_are_added_up_to_whole_weeks_only():
    assert errors(submission(), DAYS) == RIGHT
    for data in (
        DAYS[:-9],
        DAYS.drop(index=45),
        DAYS.assign(cases=DAYS["cases"].mask(DAYS.index == 45, -99)),
    ):
        scores = em.score(submission(), data)
        assert scores[["median_error", "reports"]].values.tolist() == [[7, 1], [16, 1]]
        assert "only in part" in scores.attrs["notes"][0]


def test_adding_up_agrees_with_a_plain_sum():
    rng = np.random.default_rng(1)
    ends = np.flatnonzero(rng.random(300) < 0.95).astype(float)
    values = np.where(rng.random(len(ends)) < 0.05, np.nan, rng.integers(9, size=len(ends)))
    days = dict(zip(ends, values, strict=True))
    expected = [sum(days.get(end - k, np.nan) for k in range(7)) for end in ends]
    np.testing.assert_array_equal(Windows(ends - 1, ends, values).added_up(ends - 7).values, expected)


def test_people_at_an_instant_are_not_added_up():
    beds = DAYS.assign(in_hospital=np.repeat(COUNTS, 7))
    assert errors(submission(target="in_hospital"), beds) == RIGHT
    with pytest.raises(em.Error, match="new events or people at one time"):
        em.score(submission(target="hospitalized"), DAYS.rename(columns={"cases": "hospitalized"}))


def test_rows_over_other_days_are_refused():
    daily = submission([1, 2]).assign(target_end_date=np.repeat(["2024-02-17", "2024-02-18"], 3))
    sundays = WEEKS.assign(date=SATURDAYS + pd.Timedelta(days=1))
    for forecast, data in [(daily, WEEKS), (submission(), sundays), (submission([0, 1, 2]), DAYS[:40])]:
        with pytest.raises(em.Error, match="do not fill"):
            em.score(forecast, data)


def test_a_column_that_looks_like_running_totals_is_asked_about(tmp_path):
    totals = WEEKS.assign(cases=np.cumsum(COUNTS))
    with pytest.raises(em.Error, match="cumulative=True"):
        em.score(submission(), totals)
    new, kept = (em.read_counts(file_of(tmp_path, totals), cumulative=it, quiet=True) for it in (True, False))
    assert errors(submission(), new) == RIGHT
    assert errors(submission(), kept)[0] == [120 - 33, 175 - 33]
    totals.attrs["cumulative"] = True
    assert errors(submission(), totals) == RIGHT
    with pytest.raises(em.Error, match="cumulative=False"):
        em.score(submission(values=(130, 150, 170)), totals)


def test_totals_that_a_fit_would_ask_about_are_asked_about_whatever_the_forecast():
    totals = WEEKS.assign(cases=np.cumsum([5, 30, 90, 200, 90, 30, 5, 1]))
    with pytest.raises(em.Error, match="running-total"):
        em.score(submission(values=(400, 450, 500)), totals)


STEADY_RATE = em.Model(
    compartments={"C": 0},
    parameters={"rate": 1},
    transitions={"arrival": "-> C : rate"},
    observe={"cases": "poisson(arrival)"},
)
ARRIVALS = em.Model.from_toml("start_date = 2023-12-30\n" + STEADY_RATE.to_toml())


def forecast_from(data, model=ARRIVALS, ahead=14, method="ode"):
    fit = em.fit(model, data, method, estimate={"rate": (0.1, 30)}, starts=1, seed=1)
    return em.forecast(fit, ahead, draws=10, seed=1)


STEADY = WEEKS.assign(cases=[21, 17, 25, 19, 24, 40, 55, 61])


@pytest.fixture(scope="module")
def own():
    return forecast_from(STEADY[:5])


def test_two_fits_share_the_baseline_of_the_data(own):
    first, second = (em.score(each, STEADY).loc["baseline"] for each in (own, forecast_from(STEADY[3:5])))
    assert first.equals(second)
    later = em.score(own, STEADY[5:])
    assert later.loc["baseline"].equals(first)
    assert "rows that were fitted" in later.attrs["notes"][0]


def test_a_fits_weeks_meet_days_totals_and_part_weeks_rightly(own, tmp_path):
    expected = errors(own, WEEKS)
    assert expected[1] == RIGHT[1]
    totals = file_of(tmp_path, DAYS.assign(cumulative_cases=DAYS["cases"].cumsum()).drop(columns="cases"))
    totals = em.read_counts(totals, columns={"cumulative_cases": "cases"}, quiet=True)
    assert errors(own, DAYS) == errors(own, totals) == expected
    onsets = DAYS[:46].loc[lambda days: days.index.repeat(days["cases"]), ["date"]]
    weeks = em.read_counts(file_of(tmp_path, onsets), line_list=True, per="week", weeks="mmwr", quiet=True)
    assert errors(own, weeks.set_axis(["date", "cases"], axis=1)) == [part[:1] for part in expected]


def test_a_fit_that_stops_within_a_week_is_scored_on_whole_weeks(tmp_path):
    days = DAYS.assign(cases=3)
    cases = days[:39].loc[lambda rows: rows.index.repeat(3), ["date"]]
    weeks = em.read_counts(file_of(tmp_path, cases), line_list=True, per="week", weeks="mmwr", quiet=True)
    forecast = forecast_from(weeks.set_axis(["date", "cases"], axis=1))
    assert forecast["target_end_date"].unique().astype(str).tolist() == ["2024-02-17", "2024-02-24"]
    for data in (days, days[42:]):
        found, baseline = errors(forecast, data)
        assert baseline == [0, 0]
        assert max(found) <= 3


def test_rows_may_be_numbered_in_the_models_unit_or_in_another():
    for unit, heading, length in (("generation", "generation", 1), ("day", "week", 7)):
        model = em.Model.from_toml(f'time_unit = "{unit}"\n' + STEADY_RATE.to_toml())
        data = pd.DataFrame({heading: range(1, 9), "cases": STEADY["cases"]})
        assert errors(forecast_from(data[:5], model, 2 * length), data)[1] == RIGHT[1]


def test_a_forecast_that_was_labelled_for_a_hub_keeps_its_origin_and_minds_its_place(own):
    labelled, data = own.assign(target=FLU, location="06"), WEEKS.rename(columns={"cases": "value"})
    assert errors(labelled, data.assign(location="06")) == errors(own, WEEKS)
    with pytest.raises(em.Error, match="forecast is for '06'"):
        em.score(labelled, data.assign(location="01"))


@pytest.mark.parametrize("method", ["ode", "lna"])
def test_a_forecast_starts_at_the_last_report_of_a_form_with_blank_weeks(tmp_path, method):
    rows = "".join(f"2024-W{week:02},{'70' if week < 5 else ''}\n" for week in range(1, 53))
    (tmp_path / "form.csv").write_text("week,cases\n" + rows)
    form = em.read_counts(tmp_path / "form.csv", weeks="iso", quiet=True)
    forecast = forecast_from(form, method=method)
    assert forecast["target_end_date"].unique().astype(str).tolist() == ["2024-02-04", "2024-02-11"]
    assert set(forecast["reference_date"]) == {pd.Timestamp("2024-01-28")}
    assert forecast.equals(forecast_from(form[:4], ahead="2024-02-11", method=method))


def test_blank_rows_still_give_the_spacing():
    data = {"time": [1, 2, 3, 4, 5], "cases": [4, None, 5, None, None]}
    assert forecast_from(data, ahead=2)["target_end_time"].unique().tolist() == [4, 5]


def hub_files():
    """Each layout, with a second place and whatever else it may repeat a date for."""
    plain = pd.concat([WEEKS.assign(location="06"), WEEKS.assign(location="NA", cases=5)])
    plain = plain.rename(columns={"cases": "value"}).assign(location_name=lambda t: "Place " + t["location"])
    series = plain.rename(columns={"date": "target_end_date", "value": "observation"}).assign(target=FLU)
    early = series[:6].assign(as_of="2024-02-10", observation=1)
    other = series.assign(as_of="2024-03-02", target="wk inc flu prop ed visits", observation=0.02)
    oracle = series.rename(columns={"observation": "oracle_value"}).assign(output_type="quantile")
    shares = oracle.assign(output_type="cdf", output_type_id=10, oracle_value=1)
    days = DAYS.rename(columns={"cases": "value"}).assign(location="06", location_name="Place")
    days.loc[[36, 37], "value"] = [2, -2]
    return {
        "FluSight": plain.assign(weekly_rate=plain["value"] / 390)[::-1],
        "time series": pd.concat([series.assign(as_of="2024-03-02"), early, other]),
        "oracle output": pd.concat([shares, oracle.assign(horizon=0), oracle.assign(horizon=1)]),
        "RespiCast": plain.rename(columns={"date": "truth_date"}).assign(year_week="2024-W01"),
        "daily, with a correction": days,
    }


@pytest.mark.parametrize("layout", hub_files())
def test_the_hubs_files_are_read_by_name_and_as_tables(layout, tmp_path):
    shares = submission([0], "wk flu hosp rate change").assign(output_type="pmf", output_type_id="stable")
    forecast = file_of(tmp_path, pd.concat([submission(target=FLU), shares]), "forecast.csv")
    data = file_of(tmp_path, hub_files()[layout])
    assert errors(forecast, data) == errors(pd.read_csv(forecast), pd.read_csv(data)) == RIGHT


OLDER = """forecast_date,target,target_end_date,location,type,quantile,value
2024-02-05,1 wk ahead inc case,2024-02-10,06,point,NA,33
""" + "".join(
    f"2024-02-05,{weeks} wk ahead inc {what},2024-02-{3 + 7 * weeks},06,quantile,{level},{value}\n"
    for what in ("case", "death")
    for weeks in (1, 2)
    for level, value in ((0.25, 28), (0.5, 33), (0.75, 39))
)


def test_the_covid_hubs_layout_is_read_and_the_target_asked_for():
    forecast, data = pd.read_csv(io.StringIO(OLDER)), hub_files()["daily, with a correction"]
    with pytest.raises(em.Error, match='target="inc case"'):
        em.score(forecast, data)
    assert errors(forecast, data, target="inc case") == RIGHT
    assert errors(forecast, data.assign(target_variable="inc death"), target="inc death") == RIGHT


def test_weeks_of_the_european_hub_are_those_that_it_scored(shared):
    scored = pd.read_csv(shared / "data/hub/hub_scores.csv").query(
        "model == 'ensemble' and origin < '2021-05'"
    )
    forecast = pd.concat(
        submission([row.week], "inc case", row.location, row.origin, [row.observed] * 3)
        for row in scored.itertuples()
    )
    scores = em.score(forecast, pd.read_csv(shared / "data/hub/daily_cases.csv"))
    assert scores.loc["forecast", ["wis", "reports"]].tolist() == [0, len(scored)]


@pytest.mark.parametrize(
    ("forecast", "data", "words"),
    [
        (pd.concat([submission().assign(model_id=name) for name in "ab"]), WEEKS, "one 'model_id'"),
        (submission(target="wk inc covid hosp"), hub_files()["time series"], "no rows for the target"),
        (submission([0]), DAYS, "of a day or of a week"),
        (submission(target=FLU), WEEKS, "no column for the target"),
        (submission(), WEEKS.set_axis(["date", "observation"], axis=1).assign(state=1), "is for '06'"),
        (submission(), submission(), "themselves a forecast"),
        (WEEKS, WEEKS, "not a table of forecast"),
        (submission().assign(reference_date="10/02/2024"), WEEKS, "cannot be read"),
        (submission(values=(39, 33, 28)), WEEKS, "out of order"),
        (submission()[:-1], WEEKS, "out of order"),
        (submission(), hub_files()["FluSight"].assign(value="many"), "not a number"),
        (submission(), hub_files()["FluSight"].assign(location="06", location_name="x"), "different numbers"),
    ],
)
def test_bad_tables_are_refused(forecast, data, words):
    with pytest.raises(em.Error, match=words):
        em.score(forecast, data)


def test_the_command_scores_files(own, tmp_path, monkeypatch, capsys):
    def baseline_errors(*words):
        assert main(["score", *words, "--by", "horizon", "--json"]) == 0
        rows = json.loads(capsys.readouterr().out)["score"]
        return [row["median_error"] for row in rows if row["model"] == "baseline"]

    monkeypatch.chdir(tmp_path)
    (tmp_path / "older.csv").write_text(OLDER)
    file_of(tmp_path, hub_files()["FluSight"], "truth.csv")
    file_of(tmp_path, hub_files()["time series"], "series.csv")
    file_of(tmp_path, DAYS, "days.csv")
    em.save(own, "own.xlsx")
    assert baseline_errors("older.csv", "truth.csv", "--target", "inc case") == RIGHT[1]
    assert baseline_errors("own.xlsx", "days.csv") == RIGHT[1]
    assert baseline_errors("own.xlsx", "series.csv", "--column", f"cases={FLU}", "--region", "06") == RIGHT[1]
    assert main(["score", "own.xlsx", "days.csv", "--out", "scores.csv"]) == 0
    assert pd.read_csv("scores.csv")["reports"].tolist() == [2, 2]
    assert main(["score", "own.xlsx", "days.csv", "--out", "own.xlsx"]) == 2
