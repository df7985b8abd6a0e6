"""read_counts on small files of every shape. In the samples, | ends a line."""

import datetime
import random
import zipfile

import pytest
import xlsxwriter

import epimarkov as em

JUNE = "date,cases|2021-06-13,850|2021-06-14,1200|2021-06-15,"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "counts.csv").write_text(text.replace("|", "\n"), encoding)
        return em.read_counts(tmp_path / "counts.csv", **{"quiet": True} | options)

    return read


def shown(table):
    return table.to_csv(index=False, float_format="%g", lineterminator="|").removesuffix("|")


def workbook(path, merges=(), **sheets):
    with xlsxwriter.Workbook(path, {"default_date_format": "yyyy-mm-dd"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for cells in merges:
                sheet.merge_range(cells, "")
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return path


@pytest.mark.parametrize(
    "text",
    [
        JUNE,
        "Tanggal;cases|13/06/2021;850|14/06/2021;1.200|15/06/2021;-",
        'date,cases|6/13/21,850|6/14/21,"1,200"|6/15/21,NA',
        "Laporan harian;;|Dinas Kesehatan;;|;;|;Tgl;cases;;|"
        ";13 Juni 2021;850|;;|;14 Jun 2021;1 200|;15-Jun-21;|;Jumlah;2050",
        "Date,1 July 2021|date,cases|2021-06-13,850|2021-06-14,1200|2021-06-15,|Source: the ministry",
        "No.\tonset\tcases|1\t2021-06-15\tn/a|2\t2021-06-14\t1200.0|3\t2021-06-13\t８５０",
        "date,cases|2021-06-14,1200|2021-06-13,850|2021-06-15,#N/A",
        "date,cases,,|2021-06-13,850,,see note|2021-06-14,1200,,|2021-06-15,,,",
        "date,cases|-,people|2021-06-13,850|2021-06-14,1200|2021-06-15,",
        "date,cases|44360,850|44361,1200|44362,",
        "date,cases|20210613,850|20210614,1200|20210615,",
        "tahun,bulan,tanggal,cases|2021,Juni,13,850|,,14,1200|,,15,",
        "year,date,cases|2021,13 June,850|2021,14 June,1200|2021,15 June,",
        "date,cases|,(people)|2021-06-13,850|2021-06-14,1200|Total June,2050|2021-06-15,",
        "date,cases|2021-06-13 18:00,850|2021-06-14 08:00,1200|2021-06-15 08:00,|,2050",
        "date,2021-06-13,2021-06-14,2021-06-15|cases,850,1200,",
    ],
)
def test_one_table_in_many_forms(read, text):
    assert shown(read(text)) == JUNE


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("word", ["Fälle", "é", "São Tomé", "Curaçao", "0–4", "€", "±"])
def test_a_short_file_keeps_its_letters(read, encoding, word):
    for end in ("", "|"):
        assert list(read(f"t,{word}|1,2{end}", encoding)) == ["time", word]


def test_a_sign_in_utf8_is_not_taken_for_three_letters(read):
    assert list(read("time,umur,n|1,<5,1|1,≥65,3")["umur"]) == ["<5", "≥65"]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_the_only_accent_may_come_late(tmp_path, encoding):
    rows = f"2021-06-13,{'a' * 100}\n" * 3000
    (tmp_path / "a.csv").write_text(f"date,place\n{rows}2021-06-13,Bogotá\n", encoding)
    assert list(em.read_counts(tmp_path / "a.csv", region="Bogotá", quiet=True)["count"]) == [1]


@pytest.mark.parametrize(
    ("text", "options", "period", "expected"),
    [
        ("week,n|2020-W53,1|2021-W01,2", {}, "week", "date,n|2020-12-28,1|2021-01-04,2"),
        ("epiweek,n|202053,1|202101,2", {"weeks": "mmwr"}, "week", "date,n|2020-12-27,1|2021-01-03,2"),
        ("MMWR Year,MMWR Week,n|2021,1,1|2021,2,2", {}, "week", "date,n|2021-01-03,1|2021-01-10,2"),
        ("Tahun;Minggu ke-;n|2021;M1;1|;M2;2", {"weeks": "iso"}, "week", "date,n|2021-01-04,1|2021-01-11,2"),
        ("week start,n|2021-01-04,1|2021-01-11,2", {}, "week", "date,n|2021-01-04,1|2021-01-11,2"),
        ("week ending,n|2021-01-09,1|2021-01-16,2", {}, "day", "date,n|2021-01-09,1|2021-01-16,2"),
        (
            "week ending,n|2021-01-09,1|2021-01-16,2",
            {"per": "week"},
            "week",
            "date,n|2021-01-03,1|2021-01-10,2",
        ),
        ("Bulan,n|Desember 2020,1|Januari 2021,2", {}, "month", "date,n|2020-12-01,1|2021-01-01,2"),
        ("period,n|Dec-20,1|Jan-21,2", {}, "month", "date,n|2020-12-01,1|2021-01-01,2"),
        ("date,n|2020-12,1|2021-01,2", {}, "month", "date,n|2020-12-01,1|2021-01-01,2"),
        (
            "date,n|2021-01-01,1|2021-02-01,2|2021-03-01,1",
            {},
            "month",
            "date,n|2021-01-01,1|2021-02-01,2|2021-03-01,1",
        ),
        (
            "Tahun,Jan,Feb,Mar,Total|2021,1,2,1,4",
            {},
            "month",
            "date,count|2021-01-01,1|2021-02-01,2|2021-03-01,1",
        ),
        ("place,2020,2021|a,1,2", {}, "year", "date,place,count|2020-01-01,a,1|2021-01-01,a,2"),
        ("at,time,n|a,1,3|,2,4|b,1,5|,2,6", {"region": "a"}, None, "time,at,n|1,a,3|2,a,4"),
        ("year,1,2,3|2021,3,2,1", {"per": "month", "end": "2021-01-31"}, "month", "date,count|2021-01-01,3"),
        (
            "case,onset|1,2021-06-13|2,2021-06-13|3,2021-06-14",
            {},
            "day",
            "date,count|2021-06-13,2|2021-06-14,1",
        ),
        ("Hari ke-;n|1;3|2;2", {}, None, "time,n|1,3|2,2"),
        ("t;I|0;3|0,5;2", {}, None, "time,I|0,3|0.5,2"),
        ("time,0,1,2|I,3,2,1", {}, None, "time,I|0,3|1,2|2,1"),
        ("time,1,2,3|0,5,6,7|1,5,6,7", {}, None, "time,1,2,3|0,5,6,7|1,5,6,7"),
        ("Puskesmas,M1,M2,M3|a,3,2,1", {}, None, "time,Puskesmas,count|1,a,3|2,a,2|3,a,1"),
        ("x,n|5,3|6,2", {"time": "x", "start": 6}, None, "time,n|6,2"),
        ("2021-06-13,3|2021-06-14,2", {}, "day", "date,column 2|2021-06-13,3|2021-06-14,2"),
        ("date,n|3/4/2021,1|4/4/2021,2", {"dates": "dmy"}, "day", "date,n|2021-04-03,1|2021-04-04,2"),
        ("time;n|1;1.200", {"decimal": ","}, None, "time,n|1,1200"),
        ("time;n;rate|1;1.200;0,5", {}, None, "time,n,rate|1,1200,0.5"),
        ("time;a;b|1;900;5.000|2;1.100;6.100", {}, None, "time,a,b|1,900,5000|2,1100,6100"),
        ("time,variable,value|1,S,9|1,I,1|2,S,8|2,I,2", {}, None, "time,S,I|1,9,1|2,8,2"),
        ("time,age,n|1,0,9|1,5,1|2,0,8|2,5,2", {"where": {"age": 5}, "columns": "n"}, None, "time,n|1,1|2,2"),
        (
            "time,at,n,m|1,a,9,0|2,A,8,0|1,b,1,0|2,b,2,0",
            {"columns": "n"},
            None,
            "time,at,n|1,a,9|1,b,1|2,a,8|2,b,2",
        ),
        ("time,n|1,-1|2,2.5|3,<5|4,1|5,1", {"invalid": "missing"}, None, "time,n|1,|2,|3,|4,1|5,1"),
    ],
)
def test_times_and_shapes(read, text, options, period, expected):
    table = read(text, **options)
    assert (shown(table), table.attrs["period"]) == (expected, period)


@pytest.mark.parametrize(
    ("text", "code", "line", "words"),
    [
        ("date,n|3/4/2021,1|4/4/2021,2", "ambiguous-date", 2, 'dates="dmy"'),
        ("date,n|13/4/2021,1|4/14/2021,2|15/4/2021,2", "bad-date", 3, "4/14/2021"),
        ("time;n|1;1.200", "ambiguous-number", 2, 'decimal=","'),
        ("time;n|1;120.125|2;130", "ambiguous-number", 2, 'decimal="."'),
        ("time,n,rate|1,1.200,0.5", "ambiguous-number", 2, "1200"),
        ("year,week,n|2021,1,1|2021,2,2", "ambiguous-week", 2, 'weeks="mmwr"'),
        ("week,n|2021-W52,1|2021-W53,2", "bad-date", 3, "2021 lacks"),
        ("date,n|2021-06-13,1|2012-06-14,2|2021-06-15,2", "unordered-times", 3, "sort=True"),
        ("date,n|2021-02-28,1|2021-01-03,2|2021-02-03,2|2021-03-03,2", "unordered-times", 3, "unswap"),
        ("week,n|3,1|4,1|1,1|2,1", "unordered-times", 4, "year"),
        ("date,n,remark|2021-06-13,1,|2021-06-14,2,|2021-06-14,3,late", "repeated-time", 4, "row 3"),
        ("time,at,n|1,a,1|1,b,1|2,a,1|2,a,1", "repeated-time", 5, "row 4"),
        ("time,n|1,3|2,-1", "bad-count", 3, "negative"),
        ("time,n|1,3|2,2.5|3,1", "fractional-count", 3, "whole"),
        ("time,cases|1,2.5", "fractional-count", 2, "whole"),
        ("time,cases|1,3 people|2,4 people", "bad-number", 2, "3 people"),
        ("time,cum_cases|1,3|2,5|3,4", "falling-total", 4, "falls from 5"),
        ("time,n|1,3|,5|3,4", "bad-date", 3, "no time"),
        ("time,n|#DIV/0!,3|2,5|3,4", "bad-date", 2, "no time"),
        ("month,n|Jan,3|Feb,5", "bad-date", 2, "year"),
        ("date,n|Mar-20,3|Mar-21,5", "bad-date", 2, "year"),
        ("place,2021-02-27,2021-02-28,2021-02-30|a,1,2,3", "bad-date", 2, "2021-02-30"),
        ("onset,admission|2021-06-13,2021-06-15", "ambiguous-time", 1, 'time="onset"'),
        ("year,1,2,3|2021,3,2,1", "ambiguous-time", 1, 'per="month"'),
        ("time,cases per day|1,3|2,-1", "bad-count", 3, "negative"),
        ("a,b|1,2", "no-time", 1, "with time"),
        ("date,n", "no-table", 1, "no rows"),
    ],
)
def test_a_fault_names_its_row_and_cause(read, text, code, line, words):
    with pytest.raises(em.SettingError) as caught:
        read(text)
    assert (caught.value.code, caught.value.place.line) == (code, line)
    assert words in str(caught.value)


@pytest.mark.parametrize(
    "options",
    [
        {"columns": "casse"},
        {"columns": {"cases": "date"}},
        {"columns": [None]},
        {"region": "north"},
        {"where": "north"},
        {"sheet": 1},
        {"start": "13/6/2021"},
        {"start": "2022-01-01"},
        {"dates": "dym"},
        {"cumulative": "date"},
        {"sort": "yes"},
    ],
)
def test_a_wrong_option_is_refused(read, options):
    with pytest.raises(em.SettingError):
        read(JUNE, **options)


def test_running_totals_are_converted_only_when_asked(read):
    text = "time,n|1,2|2,3|3,5|5,9|6,|7,12|8,15"
    assert shown(read(text)) == text
    assert read(text).attrs["cumulative"] == ["n"]
    assert read(text, cumulative=False).attrs["cumulative"] == []
    assert shown(read(text, cumulative=True)) == "time,n|1,|2,1|3,2|5,|6,|7,|8,3"
    assert shown(read(text, cumulative=True, start=2, end=3)) == "time,n|2,1|3,2"
    assert (
        shown(read("time,n|1,0|2,5|3,4|4,6|5,7", cumulative=True, invalid="missing"))
        == "time,n|1,0|2,5|3,|4,|5,1"
    )


def test_a_line_list_is_counted(read):
    cases = "id,onset,umur,place|1,2021-06-15,30,a|2,2021-06-13,8,b|3,2021-06-13,61,a|4,,2,a"
    assert shown(read(cases)) == "date,count|2021-06-13,2|2021-06-14,0|2021-06-15,1"
    assert "lack of a date: 1 rows" in str(read(cases).attrs["notes"])
    by_week = "date,place,cases|2021-06-07,a,1|2021-06-07,b,1|2021-06-14,a,1|2021-06-14,b,0"
    assert shown(read(cases, per="week", by="place", columns={"count": "cases"})) == by_week
    assert shown(read(cases, per="week", weeks="mmwr", region="a")) == "date,count|2021-06-13,2"
    assert shown(read("Tanggal sakit|13 Juni 2021|13 Juni 2021")) == "date,count|2021-06-13,2"
    assert shown(read("date,pulse|2021-06-13,80|2021-06-13,90", line_list=True)) == "date,count|2021-06-13,2"


def test_only_whole_weeks_are_added_up(read):
    text = "date,n|" + "|".join(f"2021-06-{day},{day % 2}" for day in range(12, 23))
    assert shown(read(text, per="week")) == "date,n|2021-06-07,|2021-06-14,3|2021-06-21,"


def test_notes_are_shown_only_if_there_is_something_to_say(read, capsys):
    read("date,n|2021-06-13,1|2021-06-14,2", quiet=False)
    assert capsys.readouterr() == ("", "")
    read("date,n|2021-06-14,1|2021-06-13,2", quiet=False)
    assert capsys.readouterr() == ("", "note: The rows ran from newest to oldest, and are turned round.\n")


def test_a_workbook_with_a_cover_and_merged_cells(tmp_path):
    day = datetime.date(2021, 3, 4)
    rows = [
        ["Tanggal", "Desa", "Kasus", None, "Rasio"],
        [None, None, "L", "P"],
        [day, "a", 1, "2", 1.125],
        [None, "b", 3, None, 2.375],
    ]
    path = workbook(tmp_path / "a.xlsx", ["A1:A2", "C1:D1", "A3:A4"], cover=[["Laporan"]], data=rows)
    table = em.read_counts(path)
    assert shown(table) == "date,Desa,Kasus L,Kasus P,Rasio|2021-03-04,a,1,2,1.125|2021-03-04,b,3,,2.375"
    with pytest.raises(em.SettingError, match="did you mean 'data'"):
        em.read_counts(path, sheet="dta")


def test_a_model_takes_values_from_a_workbook(tmp_path):
    path = workbook(tmp_path / "a.xlsx", cover=[["Doses"]], data=[["place", "rate"], ["b", 1.125], ["a", 2]])
    keys = {"groups": {"place": ["a", "b"]}, "compartments": {"S": 1}, "transitions": {"out": "S -> : k"}}
    assert list(em.Model(parameters={"k": {"file": path, "sheet": "data"}}, **keys).parameters["k"]) == [
        2,
        1.125,
    ]
    with pytest.raises(em.ModelError, match="sheet ="):
        em.Model(parameters={"k": {"file": path}}, **keys)


def test_workbooks_past_the_limits_or_damaged_are_refused(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "far.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "date")
        sheet.write(9_999, 999, 1)
    with zipfile.ZipFile(tmp_path / "large.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/workbook.xml", bytes(100_000_001))
    for name in ("far.xlsx", "large.xlsx"):
        with pytest.raises(em.LimitError):
            em.read_counts(tmp_path / name)
    (tmp_path / "cut.xlsx").write_bytes((tmp_path / "far.xlsx").read_bytes()[:2000])
    for name in ("cut.xlsx", "absent.xlsx"):
        with pytest.raises(em.SettingError, match="unreadable-file"):
            em.read_counts(tmp_path / name)


def test_any_table_is_read_or_refused(read):
    rng = random.Random(6)
    heads = [
        "date",
        "time",
        "year",
        "week",
        "month",
        "cases",
        "cum",
        "variable",
        "count",
        "id",
        "",
        "2020",
        "Jan",
    ]
    kinds = [
        ["2021-06-13", "2021-06-14", "2021-06-20", "2021-07-01"],
        ["1", "2", "3", "4"],
        ["2020", "2021"],
        ["a", "b", "count"],
        ["2021-W01", "2021-W02"],
        ["", "-1", "1.200", "1,5", "Total", "Jan", "3/4/21", "0001-01-01", "1e300", "²"],
    ]
    options = [{}] * 5 + [
        {"per": "week"},
        {"per": "month"},
        {"cumulative": True},
        {"line_list": True},
        {"sort": True},
    ]
    options += [
        {"columns": "cases"},
        {"by": "id"},
        {"region": "a"},
        {"time": ["year", "cases"]},
        {"by": "date"},
    ]
    read_well = 0
    for _ in range(500):
        columns = rng.choices(kinds, k=rng.randint(1, 4))
        rows = [[rng.choice(heads) for _ in columns]]
        rows += [
            [rng.choice(c if rng.random() < 0.9 else kinds[-1]) for c in columns]
            for _ in range(rng.randint(1, 4))
        ]
        try:
            table = read("|".join(map(";".join, rows)), **rng.choice(options))
        except em.Error:
            continue
        assert table.columns[0] in ("time", "date")
        assert table.iloc[:, 0].is_monotonic_increasing
        read_well += 1
    assert read_well > 20


@pytest.mark.parametrize(
    ("heading", "running"),
    [("Kasus baru", False), ("new_cases", False), ("dailyCases", False), ("New York", True), ("cases", True)],
)
def test_a_rising_column_headed_as_new_is_no_running_total(read, heading, running):
    text = f"day,{heading}\n" + "".join(f"{day},{2**day}\n" for day in range(9))
    assert bool(read(text).attrs["cumulative"]) == running


def test_a_note_shows_where_it_cut_a_long_text(tmp_path):
    (file := tmp_path / "counts.csv").write_text(f"day,cases\n1,3\n2,8\n3,9\nSource: {'word ' * 50}\n")
    note = em.read_counts(file, quiet=True).attrs["notes"][0]
    assert f"'Source: {'word ' * 9}word...'" in note
