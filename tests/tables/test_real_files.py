"""Files as health offices and agencies publish them, against the check figures of their SOURCES.md."""

import pandas as pd
import pytest

import epimarkov as em

WORKBOOK = "jakarta/raw/Daily Update Data Agregat Covid-19 Jakarta.xlsx"
SNAPSHOT = "jakarta/raw/Standar Kelurahan Data Corona (31 Juli 2021 Pukul 10.00).xlsx"
JHU = "surveillance/jhu_time_series_covid19_confirmed_global.csv"


@pytest.fixture
def read(shared):
    return lambda name, **options: em.read_counts(shared / "data" / name, quiet=True, **options)


def on(table, date):
    return table.set_index("date").loc[date]


def test_jakarta_daily(read):
    table = read("jakarta/dki_jakarta_daily.csv")
    assert list(table["date"]) == list(pd.date_range("2020-03-01", "2021-07-18"))
    assert table["new_cases"].sum() == 746_312
    assert on(table, "2021-07-12")["new_cases"] == 14_619
    assert table.attrs["cumulative"] == ["cum_cases", "cum_recovered", "cum_deaths"]
    new = read("jakarta/dki_jakarta_daily.csv", columns="cum_cases", cumulative=True)
    assert new["cum_cases"].sum() == table["cum_cases"].iloc[-1]


def test_a_users_export_matches_day_by_day(read):
    table = read("jakarta/raw/19JKT.csv", columns={"Positif Harian": "new_cases"})
    assert table["new_cases"].sum() == 677_061
    assert table.equals(read("jakarta/dki_jakarta_daily.csv", columns="new_cases", end="2021-07-12"))


def test_the_official_workbook(read):
    table = read(WORKBOOK, sheet="Data Jakarta")
    assert (len(table), table["Positif Harian"].sum()) == (304, 179_660)
    assert "'Data Jakarta'" in read(WORKBOOK).attrs["notes"][0]
    assert [len(read(WORKBOOK, sheet=number)) for number in (1, 2, 4, 6)] == [304, 167, 278, 304]


def test_swapped_days_and_months_are_refused_until_asked_to_be_mended(read):
    with pytest.raises(em.SettingError, match=r'(?s)110 dates.*swapped.*dates="unswap"'):
        read(WORKBOOK, sheet="Hasil Lab")
    for way in ("unswap", "dmy"):
        table = read(WORKBOOK, sheet="Hasil Lab", dates=way)
        assert list(table["date"]) == list(pd.date_range("2020-02-29", "2020-12-29"))
        assert on(table, "2020-03-01")["Jumlah Orang di Test"] == 39
        assert on(table, "2020-12-28")["Positivity Rate Spesimen Harian"] == pytest.approx(0.257)


@pytest.mark.parametrize("sheet", ["data", "data_kecamatan"])
def test_a_snapshot_takes_its_date_from_its_name(read, sheet):
    table = read(SNAPSHOT, sheet=sheet)
    assert table["POSITIF"].sum() == 814_653
    assert set(table["date"]) == {pd.Timestamp("2021-07-31")}


def test_wide_and_cumulative(read):
    table = read(JHU, region="Indonesia", columns={"count": "cases"})
    assert list(table) == ["date", "cases"]
    assert list(table["date"]) == list(pd.date_range("2020-01-22", "2020-06-21"))
    assert (table["cases"].iloc[-1], table.attrs["cumulative"]) == (45_891, ["cases"])
    assert read(JHU, region="Indonesia", cumulative=True)["count"].sum() == 45_891
    assert len(read(JHU, region="Korea, South")) == 152
    with pytest.raises(em.SettingError, match="falling-total"):
        read(JHU, cumulative=True)


def test_iso_weeks(read):
    table = read("surveillance/rki_IfSG_Influenzafaelle_deutschland.tsv")
    assert list(table["date"]) == list(pd.date_range("2019-12-30", periods=200, freq="7D"))
    assert (on(table, "2020-12-28")["Fallzahl"], table.attrs["period"]) == (17, "week")
    parts = read(
        "surveillance/rki_IfSG_Influenzafaelle.tsv", region="Deutschland", where={"Altersgruppe": "00+"}
    )
    assert list(parts["Fallzahl"]) == [1536, 3210, 4999]
    assert "'00+' seems to be the total" in str(
        read("surveillance/rki_IfSG_Influenzafaelle.tsv").attrs["notes"]
    )


def test_running_totals_by_region_give_the_new_counts(read):
    table = read("surveillance/rki_COVID-19-Todesfaelle_Bundeslaender.csv", cumulative="Todesfaelle_gesamt")
    later = table[table["date"] > "2020-03-09"]
    assert list(later["Todesfaelle_gesamt"]) == list(later["Todesfaelle"])
    assert (len(table), table["Region_Id"][0]) == (192, "01")


def test_week_53_of_1997_shows_mmwr_weeks(read):
    table = read("surveillance/cdc_ILINet.csv", region="Region 1")
    assert list(table["date"]) == list(pd.date_range("1997-09-28", "1998-02-08", freq="7D"))
    assert table["ILITOTAL"][0] == 44
    assert table["AGE 25-49"].isna().all()


def test_measles(read):
    consett = read("measles/Measles_Consett_1948.csv")
    assert (list(consett["time"]), consett["cases"].sum()) == (list(range(1, 54)), 521)
    years = read("measles/who_indonesia_cases_year.csv")
    assert [on(years, f"{year}-01-01")["measles_total"] for year in (2021, 2023)] == [290, 19_879]
    months = read(
        "measles/who_indonesia_cases_month.csv", columns="measles_total", start="2023-01-01", end="2023-12-31"
    )
    assert (len(months), months.attrs["period"], years.attrs["period"]) == (12, "month", "year")
    with pytest.raises(em.SettingError, match=r"csv:57: '-5' in column 'measles_total' is negative"):
        read("measles/who_indonesia_cases_month.csv", columns="measles_total")


def test_days_without_reporting_are_missing(read):
    table = read("kikwit/ebola_kikwit_1995.csv")
    assert (len(table), table["onset"].sum(), table["death"].sum()) == (192, 292, 236)
    assert list(table["date"][table["onset"].isna()]) == list(pd.date_range("1995-01-07", "1995-02-28"))


@pytest.mark.parametrize("name", ["eyam/eyam_1666.csv", "flu1978/influenza_england_1978_school.csv"])
def test_a_tidy_file_is_read_as_it_is(read, shared, name):
    assert read(name).to_csv(index=False) == pd.read_csv(shared / "data" / name).to_csv(index=False)
