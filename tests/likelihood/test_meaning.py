"""What a table means reaches the likelihood, the figure and the forecast."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epimarkov as em

DAYS = pd.date_range("2024-01-01", periods=70)
SINCE = {"interval": "since the last row"}


def sir(name="cases", law="poisson(infection)", start_date="2023-12-31", **options):
    return em.Model(
        start_date=start_date,
        compartments={"S": 9990, "I": 10, "R": 0},
        parameters={"beta": 0.4},
        transitions={"infection": "S -> I : beta * S * I / N", "recovery": "I -> R : 0.2 * I"},
        observe={name: {"law": law, **options}},
    )


def arrivals(name="cases", groups=None, **options):
    """Ten a day, so that a report's mean is ten times its window."""
    return em.Model(
        start_date="2023-12-31",
        groups=groups,
        compartments={"X": 0},
        parameters={"rate": 10},
        transitions={"arrival": "-> X : rate"},
        observe={name: {"law": "poisson(arrival)", **options}},
    )


def assert_windows(model, data, counts, days):
    assert em.loglik(model, data, "ode") == pytest.approx(
        stats.poisson.logpmf(counts, 10 * np.array(days)).sum(), abs=1e-6
    )


def assert_beta(model, data):
    """An estimate from some 8,000 reports has a standard error of 0.0007, so this is 7 of them."""
    found = em.fit(model, data, "ode", estimate={"beta": (0.1, 1)}, seed=1, starts=2)
    assert found.estimates.loc["beta", "estimate"] == pytest.approx(0.4, abs=0.005)
    return found


def refusal(model, data):
    with pytest.raises(em.SettingError) as caught:
        em.loglik(model, data, "ode")
    return caught.value


@pytest.fixture(scope="module")
def cases():
    return em.simulate(sir(), "ode", until=70, seed=1, record=["cases"])["cases"].to_numpy().ravel()[1:]


@pytest.fixture
def read(tmp_path):
    def read(table, **options):
        pd.DataFrame(table).to_csv(tmp_path / "counts.csv", index=False)
        return em.read_counts(tmp_path / "counts.csv", quiet=True, **options)

    return read


@pytest.fixture
def weeks_to_wednesday(read):
    return read({"onset": DAYS[:24].repeat(10)}, line_list=True, per="week").set_axis(
        ["date", "cases"], axis=1
    )


def test_totals_that_are_headed_so_are_differenced(cases, read):
    table = {"date": DAYS, "cumulative_cases": cases.cumsum()}
    assert_beta(sir("cumulative_cases"), table)
    assert_beta(sir(), read(table, columns={"cumulative_cases": "cases"}))


def test_a_total_counts_since_its_last_number():
    data = {"time": [1, 2, 3, 5, 6], "cumulative": [100, 111, None, 140, 148]}
    assert_windows(arrivals("cumulative"), data, [11, 29, 8], [1, 3, 1])
    assert refusal(arrivals("cumulative"), data | {"cumulative": [1, 5, 4, 8, 9]}).code == "falling-total"


def test_a_total_stays_a_total_for_a_compartment():
    model, data = sir("cumulative", "poisson(R)"), {"time": [1, 2, 3], "cumulative": [2, 5, 8]}
    same = em.loglik(sir("y", "poisson(R)"), {"time": [1, 2, 3], "y": [2, 5, 8]}, "ode")
    assert em.loglik(model, data, "ode") == same


@pytest.mark.parametrize("rows", [slice(30), slice(None), slice(6, None, 7), slice(35, None)])
def test_what_only_looks_like_a_total_is_asked_about(cases, read, rows):
    data = pd.DataFrame({"date": DAYS, "cases": cases.cumsum()})[rows]
    assert "cumulative" in refusal(sir(), data).hint
    assert refusal(sir(), read(data)).code == "running-total"
    as_new = em.loglik(sir(), read(data, cumulative=False), "ode")
    data.attrs["cumulative"] = False
    assert em.loglik(sir(), data, "ode") == as_new < -1000
    data.attrs["cumulative"] = True
    assert em.loglik(sir(), data, "ode") == em.loglik(sir(), read(data, cumulative=True), "ode") > -300


@pytest.mark.parametrize("counts", [[10, 12, 15, 19, 24, 40, 55, 61], np.rint(5 * 1.2 ** np.arange(30))])
def test_a_rising_wave_is_not_asked_about(counts):
    data = {"time": np.arange(len(counts)) + 1, "cases": counts}
    assert_windows(arrivals(), data, counts, np.ones(len(counts)))


def fit_of(model, data, method="lna"):
    return em.fit(model, data, method, estimate={"beta": (0.1, 1)}, seed=1, starts=2)


@pytest.mark.parametrize("rows", [slice(12), slice(6, 42, 7)])
@pytest.mark.parametrize("method", ["ode", "lna", "ctmc"])
def test_a_fit_asks_about_a_total_that_only_the_model_shows(cases, rows, method):
    with pytest.raises(em.SettingError, match="running-total"):
        fit_of(sir(), pd.DataFrame({"date": DAYS, "cases": cases.cumsum()})[rows], method)


def test_a_fit_asks_about_a_total_with_corrections(cases):
    totals = cases.cumsum() - 300 * (np.arange(70) == 40)
    with pytest.raises(em.SettingError, match="running-total"):
        fit_of(sir(), {"date": DAYS, "cases": totals})


@pytest.mark.filterwarnings("ignore::epimarkov.FitWarning")
def test_a_fit_takes_rising_waves_of_the_chain_as_they_are():
    """Under 1 in 100 is asked about, so two questions in 12 have a chance under 1 in 100."""
    paths = em.simulate(sir(), "ctmc", times=np.arange(0, 30, 4), runs=12, seed=1, record=["cases"])
    asked = 0
    for wave in paths["cases"].transpose("run", "time").to_numpy()[:, 1:]:
        try:
            fit_of(sir(), {"time": np.arange(4, 30, 4), "cases": wave})
        except em.SettingError:
            asked += 1
    assert asked < 2


@pytest.mark.parametrize(
    "kept",
    [np.flatnonzero(DAYS.day_of_week < 5), np.delete(np.arange(6, 70, 7), 4)],
    ids=["weekdays", "weeks"],
)
def test_a_fit_asks_about_reports_that_make_up_for_gaps(cases, kept):
    late = {"date": DAYS[kept], "cases": np.diff(cases.cumsum()[kept], prepend=0)}
    with pytest.raises(em.SettingError, match="since the last row"):
        fit_of(sir(), late)
    assert_beta(sir(**SINCE), late)
    own = np.convolve(cases, np.ones(np.diff(kept).min()))[kept]
    assert_beta(sir(), {"date": DAYS[kept], "cases": own})


@pytest.mark.parametrize("form", [str, pd.Timestamp])
def test_a_table_of_ones_own_may_give_first_and_last_days(form):
    first, last = ([form(day.date()) for day in DAYS[rows]] for rows in ([0, 7, 14, 21], [6, 13, 20, 22]))
    data = {"from": first, "to": last, "cases": [70, 70, 70, 20]}
    assert_windows(arrivals(), data, [70, 70, 70, 20], [7, 7, 7, 2])


def test_weeks_that_may_be_the_calendars_are_asked_about(read):
    table, june = {"week": [23, 24, 25], "cases": [60, 200, 700]}, sir(start_date="2024-06-02")
    assert "year=2024" in refusal(june, table).hint
    from_start = em.loglik(june, table | {"week": [1, 2, 3]}, "ode")
    assert em.loglik(june, read(table, year=2024, weeks="iso"), "ode") == from_start


@pytest.mark.parametrize("heading", ["week", "Minggu", "time (weeks)"])
def test_numbered_weeks_are_converted(cases, read, heading):
    table = {heading: np.arange(1, 11), "cases": cases.reshape(10, 7).sum(axis=1)}
    assert em.loglik(sir(), read(table), "ode") == em.loglik(sir(), table, "ode")
    assert_beta(sir(start_date=None), table)


def test_a_part_week_covers_its_own_days(read, weeks_to_wednesday):
    assert_windows(arrivals(), weeks_to_wednesday, [70, 70, 70, 30], [7, 7, 7, 3])
    assert_windows(arrivals(interval=7), weeks_to_wednesday, [70, 70, 70, 30], [7, 7, 7, 3])
    within = read(
        {"onset": DAYS.repeat(10)}, line_list=True, per="week", start="2024-01-04", end="2024-01-16"
    )
    assert_windows(arrivals(within.columns[1]), within, [40, 70, 20], [4, 7, 2])
    month = read({"onset": DAYS[:40].repeat(10)}, line_list=True, per="month")
    assert_windows(arrivals(month.columns[1]), month, [310, 90], [31, 9])


def test_whole_weeks_are_forecast_after_a_part_week(weeks_to_wednesday, tmp_path):
    fit = em.fit(arrivals(), weeks_to_wednesday, "ode", estimate={"rate": (1, 30)}, seed=1)
    assert fit.estimates.loc["rate", "estimate"] == pytest.approx(10, rel=1e-4)
    assert list(fit.reports["date"].to_numpy()) == list(weeks_to_wednesday["date"].to_numpy())
    em.save(fit, tmp_path / "fit.nc")
    forecast, again = (
        em.forecast(one, 14, quantiles=[0.5], seed=1) for one in (fit, em.read_result(tmp_path / "fit.nc"))
    )
    assert forecast["target_end_date"].astype(str).tolist() == ["2024-02-04", "2024-02-11"]
    assert forecast["value"].tolist() == again["value"].tolist() == pytest.approx([70, 70], abs=3)


def test_a_fit_and_its_forecast_put_a_week_on_the_same_day(read):
    data = read({"week": ["2024-W01", "2024-W02", "2024-W03"], "cases": [68, 75, 66]}, weeks="iso")
    fit = em.fit(arrivals(), data, "ode", estimate={"rate": (1, 30)}, seed=1)
    for result in (fit, em.forecast(fit, 14, seed=1)):
        (dots,) = (line for line in em.plot(result).axes[0].lines if line.get_marker() == "o")
        assert list(pd.to_datetime(dots.get_xdata()).day) == [7, 14, 21]


def test_another_interval_than_the_rows_cover_is_refused(weeks_to_wednesday):
    assert "interval" in refusal(arrivals(interval=1), weeks_to_wednesday).hint


@pytest.mark.parametrize("late", [1, 3, 6])
def test_a_late_report_asks_for_the_interval(late):
    times, counts = [7, 14, 21 + late, 28, 35], [70, 68, 95, 41, 72]
    data = {"date": DAYS[np.array(times) - 1], "cases": counts}
    error = refusal(arrivals(), data)
    assert error.code == "no-interval"
    assert 'interval = "since the last row"' in error.hint
    assert_windows(arrivals(**SINCE), data, counts, np.diff([0, *times]))
    forecast = em.forecast(em.fit(arrivals(**SINCE), data, "ode", estimate={"rate": (1, 30)}), 14, seed=1)
    assert set(forecast["target_end_date"]) == {DAYS[41], DAYS[48]}


def test_since_the_last_row_means_the_last_number():
    data = {"time": [10, 11, 12, 13, 14], "cases": [50, 9, None, None, 33]}
    assert_windows(arrivals(**SINCE), data, [9, 33], [1, 3])
    by_town = {"time": [1, 2, 3], "cases[a]": [9, 12, 8], "cases[b]": [11, None, 20]}
    assert_windows(arrivals(groups={"town": ["a", "b"]}, **SINCE), by_town, [9, 12, 8, 11], [1] * 4)


def test_since_the_last_row_is_simulated_and_written_out():
    model = em.Model.from_toml(arrivals(law="exactly(arrival)", **SINCE).to_toml())
    paths = em.simulate(model, times=[2, 3, 10], seed=1, record=["cases", "X"]).squeeze()
    assert paths["cases"].to_numpy().tolist() == np.diff(paths["X"], prepend=0).tolist()
    assert "since the last row" in model.describe()
    with pytest.raises(em.ModelError, match="since the last row"):
        arrivals(interval="since last row")


def test_weekly_numbers_in_daily_rows_ask_for_the_interval():
    data = {"time": np.arange(1, 22), "cases": [70 if day % 7 == 0 else None for day in range(1, 22)]}
    assert "interval = 7" in refusal(arrivals(), data).hint
    assert_windows(arrivals(interval=7), data, [70] * 3, [7] * 3)


def test_week_of_gives_the_first_days(cases, read):
    table = {"Week of": DAYS[::7], "cases": cases.reshape(10, 7).sum(axis=1)}
    assert em.loglik(sir(), read(table), "ode") == em.loglik(sir(), table, "ode")
    assert_beta(sir(), table)


def test_a_sum_is_never_matched_with_a_compartment(read):
    table = {"date": DAYS[:14], "ward": 100, "in_hospital": 100}
    data = read(table, per="week")
    assert data["in_hospital"].tolist() == [100, 100]
    assert "prevalence" in refusal(sir("ward", "poisson(I)"), data[["date", "ward"]]).hint
    assert "prevalence" in refusal(arrivals("in_hospital"), data[["date", "in_hospital"]]).hint
