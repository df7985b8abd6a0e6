"""What a table means: as it is read, as a user builds it, and after pandas has worked on it."""

import io
import json
import pickle

import numpy as np
import pandas as pd
import pytest

import epimarkov as em
from epimarkov._tables.frames import meaning_of
from epimarkov._tables.meaning import Kind

JANUARY = pd.date_range("2024-01-01", "2024-01-23")
CASES = pd.DataFrame({"onset": JANUARY.repeat(10), "village": ["a", "b"] * 115})
RISING = np.arange(1, 24) ** 2


@pytest.fixture
def read(tmp_path):
    def read(table, **options):
        text = table.replace("|", "\n") if isinstance(table, str) else table.to_csv(index=False)
        (tmp_path / "counts.csv").write_text(text)
        return em.read_counts(tmp_path / "counts.csv", quiet=True, **options)

    return read


def covered(table):
    found = meaning_of(table)
    return [f"{str(a)[5:]}/{str(b)[5:]}" for a, b in zip(found.first, found.last, strict=True)]


def by_pandas(text):
    return pd.read_csv(io.StringIO(text.replace("|", "\n")))


@pytest.mark.parametrize(
    ("heading", "dates", "days"),
    [
        *(
            (heading, "2024-01-01 2024-01-08", "01-01/01-07 01-08/01-14")
            for heading in ("Week of", "week_start", "W/C", "weekBeginning", "Awal minggu", "week")
        ),
        ("Week of", "2024-01-01 2024-01-15", "01-01/01-07 01-15/01-21"),
        ("Week of", "2024-01-08", "01-08/01-14"),
        ("week ending", "2024-01-08 2024-01-15", "01-02/01-08 01-09/01-15"),
        ("date", "2024-01-13 2024-01-20", "01-07/01-13 01-14/01-20"),
        ("MMWR week", "2024-01-07 2024-01-14", "01-07/01-13 01-14/01-20"),
        ("period start", "2024-01-02 2024-01-16", "01-02/01-15 01-16/01-29"),
        ("week", "2024-W01 2024-W02", "01-01/01-07 01-08/01-14"),
        ("Bulan", "2024-01 2024-02", "01-01/01-31 02-01/02-29"),
        ("date", "2024-01-31 2024-02-29", "01-01/01-31 02-01/02-29"),
        ("date", "2024-01-01 2024-04-01 2024-07-01", "01-01/03-31 04-01/06-30 07-01/09-30"),
        ("Tanggal", "13/01/2024 14/01/2024", "01-13/01-13 01-14/01-14"),
    ],
)
def test_the_days_of_a_row_are_the_same_whoever_read_the_file(read, heading, dates, days):
    text = f"{heading},cases|" + "|".join(f"{date},3" for date in dates.split())
    assert covered(read(text)) == covered(by_pandas(text)) == days.split()


def test_sundays_under_week_may_begin_or_end_it(read):
    text = "week,cases|2024-01-07,3|2024-01-14,2"
    with pytest.raises(em.SettingError, match='weeks="mmwr"'):
        read(text)
    with pytest.raises(em.SettingError, match="week start"):
        meaning_of(by_pandas(text))
    assert covered(read(text, weeks="mmwr"))[0] == "01-07/01-13"
    assert covered(read(text, weeks="iso"))[0] == "01-01/01-07"


def test_a_row_may_give_both_its_ends(read):
    text = "from,to,cases|2024-01-03,2024-01-06,3|2024-01-07,2024-01-13,2|2024-01-14,2024-01-16,2"
    assert covered(read(text)) == ["01-03/01-06", "01-07/01-13", "01-14/01-16"]


def test_uneven_dates_do_not_say_what_they_cover(read):
    assert meaning_of(read("date,n|2024-01-07,3|2024-01-14,2|2024-01-24,2|2024-01-28,1")).first is None


def test_pandas_periods_and_indexes_are_read():
    weeks = pd.DataFrame({"cases": [3, 2]}, pd.period_range("2024-01-07", periods=2, freq="W-SAT"))
    assert covered(weeks) == ["01-07/01-13", "01-14/01-20"]


@pytest.mark.parametrize(
    ("options", "first", "last"),
    [
        ({}, "01-01/01-07", "01-22/01-23"),
        ({"start": "2024-01-03", "end": "2024-01-18"}, "01-03/01-07", "01-15/01-18"),
        ({"start": "2023-01-01", "end": "2030-01-01", "weeks": "mmwr"}, "01-01/01-06", "01-21/01-23"),
        ({"per": "month"}, "01-01/01-23", "01-01/01-23"),
    ],
)
def test_a_part_week_covers_only_its_days(read, options, first, last):
    table = read(CASES, **{"per": "week"} | options)
    found, days = meaning_of(table), covered(table)
    assert (days[0], days[-1]) == (first, last)
    assert list(table["count"]) == list(10 * ((found.last - found.first).astype(int) + 1))


def test_days_without_a_case_count_while_the_list_goes_on(read):
    text = "onset,at|2024-01-01,a|2024-01-01,b|2024-01-09,a|2024-01-24,b"
    assert covered(read(text, per="week", region="a"))[-1] == "01-08/01-14"
    table = read(text, per="week", end="2024-01-17")
    assert (list(table["count"]), covered(table)[-1]) == ([2, 1, 0], "01-15/01-17")


@pytest.mark.parametrize(
    "edit",
    [
        lambda t: t.iloc[2:],
        lambda t: t[t["village"] == "b"].tail(1),
        lambda t: t.rename(columns={"count": "cases", "date": "Tanggal"}).copy(),
        lambda t: t.set_index("date"),
        lambda t: t.assign(count=2 * t["count"]),
        lambda t: pickle.loads(pickle.dumps(t)),
    ],
)
def test_a_part_week_stays_one_through_edits(read, edit):
    assert covered(edit(read(CASES, per="week", by="village")))[-1] == "01-22/01-23"


def test_dates_that_were_moved_are_read_afresh_or_refused(read):
    weeks = read("week,n|2024-W01,1|2024-W02,5")
    assert covered(weeks.assign(date=weeks["date"] + pd.Timedelta(days=6))) == covered(weeks)
    parts = read(CASES, per="week")
    with pytest.raises(em.SettingError, match="dates have changed"):
        meaning_of(parts.assign(date=parts["date"] + pd.Timedelta(days=7)))


def test_picked_days_stay_days_and_summed_ones_do_not(read):
    table = read(pd.DataFrame({"date": JANUARY, "n": 10}))
    assert covered(table.iloc[6::7])[0] == "01-07/01-07"
    assert covered(table.set_index("date").resample("W").sum())[0] == "01-01/01-07"


@pytest.mark.parametrize("heading", ["week", "Minggu ke-", "time (weeks)"])
def test_numbered_weeks_are_in_weeks_until_they_are_converted(read, heading):
    text = f"{heading},cases|1,3|2,8|3,4"
    table = read(text)
    assert meaning_of(by_pandas(text)).unit == "week"
    assert meaning_of(table.iloc[::2]).unit == meaning_of(table.assign(time=table["time"] - 1)).unit == "week"
    assert meaning_of(table.assign(time=7 * table["time"])).unit is None


@pytest.mark.parametrize(
    ("heading", "kind"),
    [
        ("cum_cases", Kind.TOTAL),
        ("Kasus s.d. hari ini", Kind.TOTAL),
        ("cases to date", Kind.TOTAL),
        ("cases", Kind.SEEMS_TOTAL),
        ("new_admissions", Kind.NEW),
        ("in_hospital", Kind.PREVALENT),
        ("Kasus aktif", Kind.PREVALENT),
    ],
)
def test_a_series_keeps_its_kind_under_any_name(read, heading, kind):
    plain = pd.DataFrame({"date": JANUARY, heading: RISING})
    assert meaning_of(plain).kinds == {heading: kind}
    assert meaning_of(read(plain, columns={heading: "y"})).kinds == {"y": kind}
    assert meaning_of(read(plain).rename(columns={heading: "y"}).iloc[5:8]).kinds == {"y": kind}


def test_a_total_is_never_differenced_twice(read):
    plain = pd.DataFrame({"date": JANUARY, "cum": np.cumsum([3, 1] * 11 + [3])})
    table = read(plain)
    assert meaning_of(table.assign(cum=table["cum"].diff())).kinds == {"cum": Kind.UNKNOWN}
    assert meaning_of(read(plain, cumulative=True)).kinds == {"cum": Kind.NEW}
    assert meaning_of(read(plain, cumulative=False)).kinds == {"cum": Kind.NEW}


def test_totals_are_seen_in_each_region_of_a_long_table():
    table = pd.DataFrame(
        {"date": JANUARY.repeat(2), "at": ["a", "b"] * 23, "n": np.outer(RISING, [1, 9]).ravel()}
    )
    assert meaning_of(table).kinds == {"n": Kind.SEEMS_TOTAL}


def test_people_and_totals_are_read_at_the_end_of_a_week(read):
    plain = pd.DataFrame({"date": JANUARY, "in_hospital": 100 + JANUARY.day % 3, "cum": RISING, "n": 2})
    table = read(plain, per="week")
    assert table.iloc[:3, 1:].to_numpy().tolist() == [[101, 49, 14], [102, 196, 14], [100, 441, 14]]
    assert table.iloc[3, 1:].isna().all()
    assert list(meaning_of(table).kinds.values()) == [Kind.PREVALENT, Kind.TOTAL, Kind.SUMMED]
    long = plain.melt("date", ["in_hospital", "n"])
    assert read(long, per="week").equals(table[["date", "in_hospital", "n"]])
    assert read(long, per="week", region="in_hospital")["value"][0] == 101


def test_a_heading_with_two_readings_is_not_added_up_unasked(read):
    plain = pd.DataFrame({"date": JANUARY, "Dirawat": 100})
    with pytest.raises(em.SettingError, match='prevalence="Dirawat"'):
        read(plain, per="week")
    assert [read(plain, per="week", prevalence=way)["Dirawat"][0] for way in ("Dirawat", False)] == [100, 700]


def test_a_code_is_never_added_up_or_differenced(read):
    plain = pd.DataFrame({"date": JANUARY} | dict.fromkeys("abcde", 20))
    plain.loc[2, "a"] = -99
    assert read(plain, per="week")["a"].fillna(-1).tolist() == [-1, 140, 140, -1]
    assert read(plain, cumulative=True)["a"].max() == 0
    plain.loc[9, "a"], plain.loc[16, "a"] = -99, -5
    assert read(plain, per="week", invalid="keep")["a"].fillna(-1).tolist() == [-1, -1, 115, -1]


def test_the_attrs_can_be_stored_as_json(read):
    table = read(CASES, per="week")
    table.attrs = json.loads(json.dumps(table.attrs))
    assert covered(table)[-1] == "01-22/01-23"
