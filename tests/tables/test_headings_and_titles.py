"""Stacked headings, periods in titles and names, totals and codes. In the samples, | ends a line."""

import itertools

import pytest
import xlsxwriter

import epimarkov as em

PLACES = "No,Provinsi,Jumlah Kasus|1,Alfa,300|2,Beta,2500"
P_AND_M = "date,Desa,P,M|2022-01-01,A,17,1|2022-02-01,A,12,0"
BY_YEAR = "date,Provinsi,count|2020-01-01,A,10|2020-01-01,B,30|2021-01-01,A,20|2021-01-01,B,45"


def shown(table):
    return table.to_csv(index=False, float_format="%g", lineterminator="|").removesuffix("|")


@pytest.fixture
def read(tmp_path):
    def read(text, name="report", **options):
        (tmp_path / f"{name}.csv").write_text(text.replace("|", "\n"), "utf-8")
        return em.read_counts(tmp_path / f"{name}.csv", quiet=True, **options)

    return read


def test_cases_and_deaths_under_each_month(read):
    table = read(
        "DATA KASUS DBD TAHUN 2022;;;;;;;|No;KABUPATEN/KOTA;Januari;;Februari;;Maret;|;;P;M;P;M;P;M|"
        "1;Alfa;17;1;12;0;29;2|2;Beta;5;0;3;0;8;0",
        region="Alfa",
    )
    assert (
        shown(table)
        == "date,KABUPATEN/KOTA,P,M|2022-01-01,Alfa,17,1|2022-02-01,Alfa,12,0|2022-03-01,Alfa,29,2"
    )


@pytest.mark.parametrize(
    "text",
    [
        "Tahun 2022|No;Desa;Jan;;Feb;;Jumlah;|;;P;M;P;M;P;M|1;A;17;1;12;0;29;1|JUMLAH (KAB);;17;1;12;0;29;1",
        "Tahun 2022|No;Desa;Bulan;;;|;;Jan;;Feb;|;;P;M;P;M|1;2;3;4;5;6|1;A;17;1;12;0",
        "Tahun 2022|No;Desa;Bulan;;;|;;1;;2;|;;P;M;P;M|(1);(2);(3);(4);(5);(6)|1.;A;17;1;12;0",
        "Tahun 2022|Desa;Jan;;Feb;;|;P;M;P;M;Total|A;17;1;12;0;30",
        "Tahun 2022|;;Jan;;Feb;|No;Desa;P;M;P;M|1;A;17;1;12;0",
        "Tahun 2022|Desa;P;;M;|;Jan;Feb;Jan;Feb|A;17;12;1;0",
        "Tahun 2022|Desa;Jan P;Jan M;Feb P;Feb M|A;17;1;12;0",
        "Desa;P_2022-01;M_2022-01;P_2022-02;M_2022-02|A;17;1;12;0",
        "Desa;Januari 2022;;Februari 2022;|;P;M;P;M|A;17;1;12;0",
        "Desa;Tahun 2022;;;;;|;Jan;;Feb;;Total;|;P;M;P;M;P;M|A;17;1;12;0;29;1",
        "Tahun 2022|Desa;Triwulan I;;;|;Jan;;Feb;|;P;M;P;M|A;17;1;12;0",
        ";;;LAPORAN DBD 2022;;|No;Desa;Jan;;Feb;|;;P;M;P;M|1;A;17;1;12;0",
        ";LAPORAN DBD 2022;;;;|No;Desa;Jan;;Feb;|;;P;M;P;M|1;A;17;1;12;0",
        "Puskesmas;: Alfa|Tahun;: 2022||;No;Desa;Jan;;Feb;|;;;P;M;P;M|;1;A;17;1;12;0",
        "Puskesmas;Alfa|Tahun;2022|No;Desa;Jan;;Feb;|;;P;M;P;M|1;A;17;1;12;0",
        "Tahun;2022;;;|Bulan;Jan;;Feb;|Desa;P;M;P;M|A;17;1;12;0",
        "year,2022,2022,2022,2022|month,1,1,2,2|kind,P,M,P,M|Desa,,,,|A,17,1,12,0",
        "Desa,,,,|,Jumlah Penderita Menurut Desa,,,|,P,,M,|,2022,,2022,|,Jan,Feb,Jan,Feb|A,17,12,1,0",
        "Desa;Jan-22;;Feb-22;|;P;M;P;M|A;17;1;12;0",
        "DBD 2022|Bulan Januari|Desa;P;M|A;17;1|Jumlah;17;1||Bulan Februari|Desa;P;M|A;12;0",
        "DBD 2022|Desa;P;M|Januari|A;17;1|Februari|A;12;0",
        "Permenkes No. 45 Tahun 2014|DBD Januari - Februari 2022|Desa;Jan;;Feb;|;P;M;P;M|A;17;1;12;0",
    ],
)
def test_one_form_under_many_headings(read, text):
    assert shown(read(text)) == P_AND_M


@pytest.mark.parametrize("style", ["blanks", "repeated", "merged", "html"])
def test_headings_may_be_stacked_in_any_order(tmp_path, read, style):
    levels = [("2021", "2022"), ("Jan", "Feb", "Mar"), ("Kasus", "Mati"), ("L", "P")]
    for order in itertools.permutations(levels):
        columns = list(itertools.product(*order))
        spans = [
            [(key[-1], len(list(run))) for key, run in itertools.groupby(columns, lambda c, k=k: c[: k + 1])]
            for k in range(4)
        ]
        values = [7 * k % 100 for k in range(len(columns))]
        table = _stacked(tmp_path, read, style, spans, values).set_index("date")
        assert table.shape == (6, 5)
        for column, value in zip(columns, values, strict=True):
            year, month = (column[order.index(level)] for level in levels[:2])
            name = " ".join(word for word in column if word not in (year, month))
            assert table.loc[f"{year}-{levels[1].index(month) + 1:02}-01", name] == value


def _stacked(folder, read, style, spans, values):
    path = folder / "form.xls"
    if style == "merged":
        with xlsxwriter.Workbook(path, {"strings_to_numbers": True}) as book:
            sheet = book.add_worksheet()
            sheet.merge_range(0, 0, 3, 0, "Desa")
            for k, row in enumerate(spans):
                for n, (text, width) in enumerate(row):
                    if width > 1:
                        sheet.merge_range(k, 1 + n * width, k, (n + 1) * width, "")
                    sheet.write(k, 1 + n * width, text)
            sheet.write_row(4, 0, ["A", *values])
    elif style == "html":
        rows = ["".join(f"<th colspan={width}>{text}" for text, width in row) for row in spans]
        body = "".join(f"<td>{value}" for value in values)
        path.write_text(f"<table><tr><th rowspan=4>Desa{'<tr>'.join(rows)}<tr><td>A{body}</table>")
    else:
        again = style == "repeated"
        rows = [
            "".join(f";{text}" + f";{text * again}" * (width - 1) for text, width in row) for row in spans
        ]
        return read("Desa" + "|".join(rows) + "|A;" + ";".join(map(str, values)))
    return em.read_counts(path, quiet=True)


@pytest.mark.parametrize(
    "text",
    [
        "38 Provinsi,,|,Jumlah Kasus Menurut Provinsi,|,2020,2021|A,10,20|B,30,45|INDONESIA,40,65||Catatan,,",
        "Provinsi,Jumlah Kasus (Jiwa),|,2021,2020|A,20,10|B,45,30|Sumber: Dinas Kesehatan",
        ",Kasus,|Provinsi,2020,2021|A,10,20|B,30,45|,40,65",
        "Provinsi,Kasus 2020,Kasus 2021|A,10,20|B,30,45|Jumlah Nasional,40,65",
        "Provinsi,cases_2020,cases_2021|Indonesia,40,65|A,10,20|B,30,45",
        "No,Provinsi,Tahun,|,,2020,2021|-1,-2,-3,-4|1,A,10,20|2,B,30,45|,Jawa,40,65",
        "No,Provinsi,2020,2021|1,A,10,20|2,B,30,45|JUMLAH KASUS (KAB),,41,65|Angka kesakitan,,1.5,2.5",
        "Provinsi,2020,2021|A,10,20|B,30,45|Kabupaten Alfa,40,65",
        "Tahun 2020|Provinsi,count|A,10|B,30||Tahun 2021|Provinsi,count|A,20|B,45",
        *(
            f"Provinsi,{heading},count|A,2020,10|A,2021,20|B,2020,30|B,2021,45"
            for heading in ("tahun_data", "Tahun Kejadian", "Year of diagnosis", "Periode", "TAHUN ANGGARAN")
        ),
    ],
)
def test_years_of_provinces_without_their_total(read, text):
    assert shown(read(text)).replace("38 ", "") == BY_YEAR


def test_a_total_is_kept_for_whoever_picks_it_and_small_numbers_are_not_one(read):
    assert list(read("Provinsi,2020,2021|A,1,2|B,3,4|INDONESIA,4,6", region="Indonesia")["count"]) == [4, 6]
    assert len(read("Provinsi,2020,2021|A,1,2|B,3,4|C,4,6")) == 6
    assert len(read("Uraian,2020,2021|Jumlah kasus,9,8|Meninggal,3,1|Sembuh,2,2")) == 6


@pytest.mark.parametrize(
    ("title", "name", "options", "first", "period"),
    [
        ("", "Data_DBD_2021", {}, "2021-01-01", "year"),
        ("", "dbd2021 (1)", {}, "2021-01-01", "year"),
        ("", "report", {"year": 2021}, "2021-01-01", "year"),
        ("Tabel 6.1 Kasus DBD, 2021", "unduhan_2024-05-06", {}, "2021-01-01", "year"),
        ("Tahun 2021|Dicetak 5 Januari 2022", "report", {}, "2021-01-01", "year"),
        ("Bulan Maret Tahun 2021", "report", {}, "2021-03-01", "month"),
        ("Bulan,Maret|Tahun,2021", "report", {}, "2021-03-01", "month"),
        ("Bulan : Maret", "DBD 2021", {}, "2021-03-01", "month"),
        ("", "dbd_2021-03", {}, "2021-03-01", "month"),
        ("", "LaporanMaret2021", {}, "2021-03-01", "month"),
        ("Minggu ke-5 Tahun 2024", "report", {"weeks": "mmwr"}, "2024-01-28", "week"),
        ("", "skdr_2024_W05", {"weeks": "mmwr"}, "2024-01-28", "week"),
        ("Periode: 1 - 31 Maret 2021", "report", {}, "2021-03-01", "month"),
        ("Bulan Maret 2021 (per 5 April 2021)", "report", {}, "2021-03-01", "month"),
        ("Tahun 2021", "export_2021-12-31", {}, "2021-01-01", "year"),
        ("Data per 31 Juli 2021", "report", {}, "2021-07-31", "day"),
        ("", "kasus_20210731", {}, "2021-07-31", "day"),
    ],
)
def test_the_period_may_stand_only_in_a_title_or_a_name(read, title, name, options, first, period):
    table = read(f"{title}|{PLACES}|Total,Indonesia,2800", name, **options)
    assert shown(table) == f"date,Provinsi,Jumlah Kasus|{first},Alfa,300|{first},Beta,2500"
    assert table.attrs["period"] == period


@pytest.mark.parametrize(
    "title",
    [
        "",
        "Tahun 2020-2021",
        "Musim 2020/21",
        "Triwulan I 2021",
        "Januari - Juni 2021",
        "s.d. Juni 2021",
        "1 - 15 Maret 2021",
        "1 Januari - 31 Maret 2021",
        "Tahun 2021 per 31 Juli 2021",
        "Minggu 1-10 Tahun 2021",
        "Laporan mingguan 2021",
        "Dicetak 5 Januari 2022",
    ],
)
def test_a_title_that_is_not_of_one_period_dates_nothing(read, title):
    with pytest.raises(em.SettingError, match="no-time") as caught:
        read(f"{title}|{PLACES}")
    assert '"No"' not in caught.value.hint


@pytest.mark.parametrize(
    ("text", "options", "rows"),
    [
        ("Bulan;n|Nov;1|Des;2|Jan;3", {"year": 2020}, "2020-11-01,1|2020-12-01,2|2021-01-01,3"),
        ("Provinsi,|,Jumlah Kasus|,2021|A,7|B,3|Indonesia,10", {}, "2021-01-01,A,7|2021-01-01,B,3"),
        ("Tahun 2021|Bulan;n|Feb;5|Mar;6|Triwulan I;11", {}, "2021-02-01,5|2021-03-01,6"),
        ("Tahun 2020|Bulan;n|Nov;5|Tahun 2021|Jan;6", {}, "2020-11-01,5|2021-01-01,6"),
        (
            "2021|No;Desa;Uraian;Jan;Feb|1;A;P;5;6|;;M;0;1",
            {"region": "M"},
            "2021-01-01,A,M,0|2021-02-01,A,M,1",
        ),
        ("Tahun 2021|Bulan;n|1;5|2;6", {}, "2021-01-01,5|2021-02-01,6"),
        ("Tahun;2021|No;Bulan;Kasus|1;Januari;5|2;Februari;6", {}, "2021-01-01,5|2021-02-01,6"),
        ("nama_bulan,tahun_data,n|JANUARI,2021,5|FEBRUARI,2021,6", {}, "2021-01-01,5|2021-02-01,6"),
        ("periode_data,n|202101,5|202102,6", {}, "2021-01-01,5|2021-02-01,6"),
        ("Bulan;2020;;2021;|;P;M;P;M|Jan;1;2;3;4", {}, "2020-01-01,1,2|2021-01-01,3,4"),
        ("Tahun;Jan;;Feb;|;P;M;P;M|2021;1;2;3;4", {}, "2021-01-01,1,2|2021-02-01,3,4"),
        ("Juni 2021|Desa;Tanggal;;|;29;30;31|A;5;6;", {}, "2021-06-29,A,5|2021-06-30,A,6"),
        ("Tahun 2021|Tanggal;Jan;Feb|28;1;2|29;3;", {}, "2021-01-28,1|2021-01-29,3|2021-02-28,2"),
        ("Desa;13/06/2021;;14/06/2021;|;P;M;P;M|A;1;2;3;4", {}, "2021-06-13,A,1,2|2021-06-14,A,3,4"),
        ("Desa;Minggu ke-;;;|;1;;2;|;P;M;P;M|A;1;2;3;4", {}, "1,A,1,2|2,A,3,4"),
        (
            "SKDR 2025|Desa;M-51;M-52;M-53|A;1;2;3",
            {"weeks": "mmwr"},
            "2025-12-14,A,1|2025-12-21,A,2|2025-12-28,A,3",
        ),
        (
            "2024|Desa;Jan;;Feb;|;M3;M4;M5;M6|A;1;2;3;4",
            {"weeks": "iso", "end": "2024-01-16"},
            "2024-01-15,A,1",
        ),
        (
            "Desa;2020;;2021|;Mg 52;Mg 53;Mg 1|A;1;2;3",
            {"weeks": "iso"},
            "2020-12-21,A,1|2020-12-28,A,2|2021-01-04,A,3",
        ),
        ("Tanggal;Kasus;;;|;Anak;;Dewasa;|;L;P;L;P|13/06/2021;1;2;3;4", {}, "2021-06-13,1,2,3,4"),
        ("Tahun 2021|Kec;Desa;n|K;a;1|;b;2|L;c;4", {}, "2021-01-01,K,a,1|2021-01-01,K,b,2|2021-01-01,L,c,4"),
        ("Tahun 2021|Desa;Jan;Feb|A;;|B;1;2", {"region": "B"}, "2021-01-01,B,1|2021-02-01,B,2"),
        ("Periode;n|1-7 Jan 2024;5|8 - 14 Januari 2024;6", {}, "2024-01-01,5|2024-01-08,6"),
        (
            "Minggu;n|29 Des - 4 Jan 2025;5|05/01/2025 s/d 11/01/2025;6",
            {"dates": "dmy"},
            "2024-12-29,5|2025-01-05,6",
        ),
        ("week,n|2024-01-07/2024-01-13,5|2024-01-14/2024-01-20,6", {}, "2024-01-07,5|2024-01-14,6"),
    ],
)
def test_times_are_put_together_from_their_parts(read, text, options, rows):
    assert shown(read(text, **options)).partition("|")[2] == rows


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Desa;Jan;;Feb;|;P;M;P;M|A;1;2;3;4", "year="),
        ("Tahun 2021|Desa;;Jan;;;Feb;|;L;P;T;L;P;T|A;1;2;3;4;5;9", "first of its columns"),
        ("Tahun 2021|Desa;Jul;Agsutus;Sep|A;1;2;3", "Agsutus"),
        ("Desa;2021;;|;Nov;Des;Jan|A;1;2;3", "go back"),
        ("Desa;2021;|;Triwulan I;Triwulan II|A;1;2", "divides the year"),
        ("Tahun 2021|Uraian;n|Triwulan I;5|Triwulan II;6", "divides the year"),
        ("Tahun Sakit,Tahun Wafat,n|2019,2020,1|2020,2020,2", 'time="Tahun Sakit"'),
    ],
)
def test_headings_in_doubt_are_refused(read, text, cause):
    with pytest.raises(em.SettingError, match=cause):
        read(text)


def test_sheets_that_are_named_for_their_periods_are_read_together(tmp_path):
    def book(name, **sheets):
        with xlsxwriter.Workbook(tmp_path / name) as book:
            for tab, rows in sheets.items():
                sheet = book.add_worksheet(tab)
                for k, row in enumerate(rows):
                    sheet.write_row(k, 0, row)
        return tmp_path / name

    head = ["Desa", "Kasus"]
    path = book("DBD 2022.xlsx", Rekap=[head, ["A", 12]], Jan=[head, ["A", 5]], Feb=[head, ["A", 7]])
    assert shown(em.read_counts(path)) == "date,Desa,Kasus|2022-01-01,A,5|2022-02-01,A,7"
    assert shown(em.read_counts(path, sheet="Feb")) == "date,Desa,Kasus|2022-02-01,A,7"
    with pytest.raises(em.SettingError, match=r"\[Feb\]:2: '-7'"):
        em.read_counts(book("b 2022.xlsx", Jan=[head, ["A", 5]], Feb=[head, ["A", -7]]))
    path = book("copied.xlsx", **{"2022": [["Tahun 2021"], head, ["A", 5]]})
    with pytest.raises(em.SettingError, match="year="):
        em.read_counts(path)
    assert shown(em.read_counts(path, year=2022)).endswith("2022-01-01,A,5")


@pytest.mark.parametrize(
    "text",
    [
        "epi_week,cases|2015-W01,9|2015-W02,4",
        "Minggu Epidemiologi,cases|2026-W01,9|2026-W02,4",
        "epi_yw,cases|2024-01,9|2024-02,4",
        "EpiWk,cases|202401,9|202402,4",
        "Laporan SKDR,|Minggu,cases|2026-W01,9|2026-W02,4",
        "Laporan mingguan,|Periode,cases|2024-01,9|2024-02,4",
        "when,cases|2024-12,9|2024-13,4|2024-14,4",
        "Tahun,Minggu Epid,cases|2025,52,9|2026,1,4",
        "SKDR,,|Desa,2026-W01,2026-W02|A,9,4",
    ],
)
def test_epidemiological_weeks_are_asked_about(read, text):
    with pytest.raises(em.SettingError, match=r'(?s)ambiguous-week.*weeks="mmwr".*SKDR'):
        read(text)
    assert set(read(text, weeks="mmwr")["date"].dt.day_name()) == {"Sunday"}


@pytest.mark.parametrize(
    ("text", "last"),
    [
        ("epi_week,n|2014-W53,1|2015-W01,2", "2015-01-04"),
        ("week,n|2025-W53,1|2026-W01,2", "2026-01-04"),
        ("epi_week,n|2015-W53,1|2016-W01,2", "2016-01-04"),
        ("MMWR weeks,|week,n|2026-W01,2", "2026-01-04"),
    ],
)
def test_a_week_53_or_a_title_settles_the_system(read, text, last):
    assert str(read(text)["date"].max().date()) == last


@pytest.mark.parametrize("heading", ["location", "kdkab", "x"])
@pytest.mark.parametrize(
    ("a", "b", "asked"), [("01", "06", "01"), ("01", "US", 1), ("1", "6", "01"), ("11", "12", 11)]
)
def test_codes_are_labels(read, heading, a, b, asked):
    text = f"date,{heading},cases|2024-01-06,{a},10|2024-01-06,{b},20|2024-01-13,{a},12|2024-01-13,{b},24"
    assert list(read(text, region=asked)["cases"]) == [10, 12]
    assert list(read(text)[heading]) == [a, b, a, b]


def test_codes_stay_beside_times_across_and_padded_counts_stay_counts(read):
    assert list(read("kab,2020,2021|01,1,2|06,3,4", region="06")["count"]) == [3, 4]
    assert list(read("date,n|2024-01-06,07|2024-01-07,12")["n"]) == [7, 12]
