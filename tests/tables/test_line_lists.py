"""Line lists with the slips that people and spreadsheets leave in them. In the samples, | ends a line."""

import datetime

import pytest
import xlsxwriter

import epimarkov as em


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        if "|" not in text:
            text = "id,onset|" + "|".join(f"{k},{date}" for k, date in enumerate(text.split(","), 1))
        (tmp_path / "cases.csv").write_text(text.replace("|", "\n"), "utf-8")
        return em.read_counts(tmp_path / "cases.csv", quiet=True, **options)

    return read


@pytest.mark.parametrize("slip", ["1916-08-01", "2061-08-01", "2015-08-01", "0216-08-01", "01/08/06"])
@pytest.mark.parametrize("options", [{}, {"line_list": True}, {"per": "week"}])
def test_a_mistyped_year_is_named_by_its_row(read, slip, options):
    dates = f"2016-07-30,31/07/2016,{slip},2016-08-02"
    with pytest.raises(em.SettingError, match=f"csv:4: '{slip}'.* far from"):
        read(dates, **options)
    assert read(dates, invalid="missing", **options)["count"].sum() == 3


def test_a_far_date_may_be_right_or_left_before_the_start(read):
    dates = "2016-01-05,2016-07-30,2016-07-30,2016-07-31,2016-08-02"
    assert read(dates, sort=True)["count"].sum() == 5
    assert list(read(dates, start="2016-07-29")["count"]) == [2, 1, 0, 1]
    assert list(read("2016-07-30,2016-07-30,2016-07-31,2061-08-01", end="2016-12-31")["count"]) == [2, 1]
    assert read("2016-01-05,2016-01-05,2016-07-01,2017-02-02,2017-05-02")["count"].sum() == 5


def test_a_table_of_counts_may_end_in_a_mistyped_year(read):
    with pytest.raises(em.SettingError, match="csv:5:"):
        read("date,n|2016-07-30,1|2016-07-31,1|2016-08-01,1|2061-08-02,1")


@pytest.mark.parametrize("year", ["2021", "21"])
def test_what_is_no_date_may_be_left_out(read, year):
    dates = "14/06/Y,14/06/Y,tidak tahu,15/06/Y,31/06/Y,17/06/Y".replace("Y", year)
    with pytest.raises(em.SettingError, match=r'(?s)csv:4:.*invalid="missing"'):
        read(dates)
    table = read(dates, invalid="missing")
    assert (list(table["count"]), str(table["date"][0].date())) == ([2, 1, 0, 1], "2021-06-14")
    assert "2 rows, the first being row 4" in str(table.attrs["notes"])


@pytest.mark.parametrize(
    "dates",
    [
        "14/06/2021,2021-06-14,44362,17 Juni 2021",
        "44361,44361,44362,17-Jun-21",
        "44361,44361.5,44362,44364",
        "2021-06-14 08:00:00,14.06.2021,Selasa 15 Juni 2021,17/6/21",
        "20210614,14-06-2021,2021/06/15,17/06/2021 10.30 WIB",
    ],
)
def test_dates_in_mixed_forms_are_read(read, dates):
    assert list(read(dates)["count"]) == [2, 1, 0, 1]


@pytest.mark.parametrize(
    "dates",
    [
        "2021-10-06,2021-11-06,13/06/2021,13/06/2021",
        "44475,44506,13/06/2021,13/06/2021",
        "2021-06-13,2021-10-06,2021-11-06,2021-06-13",
    ],
)
def test_swapped_days_and_months_are_asked_about(read, dates):
    with pytest.raises(em.SettingError, match='dates="unswap"'):
        read(dates)
    assert list(read(dates, dates="unswap")["count"]) == [1, 1, 0, 2]


def test_a_workbook_that_converted_half_the_dates(tmp_path):
    def book(stored):
        with xlsxwriter.Workbook(tmp_path / "a.xlsx", {"default_date_format": "m/d/yyyy"}) as book:
            book.add_worksheet().write_column(0, 0, ["Tgl sakit", "13/06/2021", *stored, "13/06/2021"])
        return tmp_path / "a.xlsx"

    swapped = book([datetime.date(2021, 11, 6), datetime.date(2021, 12, 6)])
    with pytest.raises(em.SettingError, match="swapped"):
        em.read_counts(swapped)
    assert list(em.read_counts(swapped, dates="dmy")["count"]) == [1, 1, 2]
    assert list(em.read_counts(book([datetime.date(2021, 6, 11)]))["count"]) == [1, 0, 2]


@pytest.mark.parametrize(
    "text",
    [
        "id,onset,lat,lon|1,2021-06-14,-6.21,106.81|2,2021-06-14,-6.22,106.82|3,2021-06-15,-6.2,106.8",
        "onset,desa,lintang,bujur|2021-06-14,a,-6.21,106.8|2021-06-14,b,-6.2,106.8|2021-06-15,a,-6.2,106.8",
        "id,onset,x,y,hh|1,2021-06-14,-6.21,106.81,3|2,2021-06-14,-6.22,106.82,4|3,2021-06-15,-6,106.8,1",
        "onset,desa,lat,meninggal|2021-06-14,a,-6.21,0|2021-06-14,b,-6.2,1|2021-06-15,a,-6.3,0",
        "nama,onset,suhu,berat|a,2021-06-14,38.5,60|b,2021-06-14,39,55.5|c,2021-06-15,37.9,70",
    ],
)
def test_numbers_that_describe_cases_get_one_question(read, text):
    with pytest.raises(em.SettingError, match="line_list=True") as caught:
        read(text)
    assert "invalid" not in str(caught.value)
    assert list(read(text, line_list=True)["count"]) == [2, 1]


def test_counts_by_age_or_with_coordinates_are_no_line_list(read):
    text = "id,date,age,lat,n|1,D14,0,1.5,3|2,D14,5,1.5,4|3,D15,0,1.5,5|4,D15,5,1.5,2".replace(
        "D", "2021-06-"
    )
    assert list(read(text)["n"]) == [3, 4, 5, 2]


def test_which_date_counts_is_asked_unless_the_other_is_a_birth(read):
    rows = "|2021-06-14,2021-06-16|2021-06-14,2021-06-17"
    with pytest.raises(em.SettingError, match="ambiguous-time"):
        read("onset date,report date" + rows)
    assert list(read("Tgl sakit,Tgl lahir" + rows)["count"]) == [2]


def test_cases_may_be_dated_by_their_week_or_month(read):
    for heading, first in (("week of", "2024-01-08"), ("week ending", "2024-01-02")):
        table = read(f"id,{heading}|1,2024-01-08|2,2024-01-08|3,2024-01-22")
        assert (list(table["count"]), str(table["date"][0].date())) == ([2, 0, 1], first)
    assert list(read("2024-01-01,2024-01-01,2024-02-01,2024-04-01")["count"]) == [2, 1, 0, 1]


def test_stacked_headings_over_a_list(read):
    text = (
        "No;Nama;Umur;;Tanggal;|;;L;P;Sakit;Masuk|1;a;3;;14/06/2021;15/06/2021|2;b;;4;14/06/2021;16/06/2021"
    )
    assert list(read(text, time="Tanggal Sakit")["count"]) == [2]
