"""read_counts on reports as health offices lay them out. In the samples, | ends a line."""

import datetime

import pytest
import xlsxwriter

import epimarkov as em

JUNE = "Tanggal;Kasus|13/06/2021;1|14/06/2021;2"
DAYS, MONTHS = "2021-06-13,1|2021-06-14,2", "2021-01-01,5|2021-02-01,6|2021-03-01,7"
QUARTER = "Bulan;Kasus|Januari;5|Februari;6|Maret;7"
JULY_TO_JUNE = "Jul;1|Agu;1|Sep;1|Okt;1|Nov;1|Des;1|Jan;1|Feb;1|Mar;1|Apr;1|Mei;1|Jun;1"


def read(folder, text, **options):
    (folder / "report.csv").write_text(text.replace("|", "\n"), "utf-8")
    table = em.read_counts(folder / "report.csv", quiet=True, **options)
    return table.to_csv(index=False, header=False, float_format="%g", lineterminator="|").removesuffix("|")


@pytest.mark.parametrize(
    ("text", "options", "rows"),
    [
        (f"Kasus DBD Tahun 2021;|{QUARTER}", {}, MONTHS),
        (f"Tahun 2021;|Dicetak 5 Januari 2022;|{QUARTER}", {}, MONTHS),
        ("Bulan Juni 2021;|Tanggal;Kasus|13;1|14;2", {}, DAYS),
        ("Tahun 2021;|Tanggal;Kasus|13-Jun;1|14-Jun;2", {}, DAYS),
        ("Tahun 2021;|Minggu ke-;Kasus|1;5|2;6", {"weeks": "mmwr"}, "2021-01-03,5|2021-01-10,6"),
        ("Tahun 2021;|Minggu ke-;Kasus|1;5|2;6", {}, "1,5|2,6"),
        ("Bulan;Kasus|31/01/2021;5|28/02/2021;6|31/03/2021;7", {"per": "month"}, MONTHS),
        ("Tanggal;Kasus|13/06/2021 00.00;1|14/06/2021 10.30.00 WIB;2", {}, DAYS),
        (f"{JUNE}|;|Mengetahui,;Bogor, 20 Juni 2021|Kepala;Petugas|NIP. 19650101 199003 1 001;", {}, DAYS),
        ("Bulan;Kasus|44197;5|44228;6|44256;7", {}, MONTHS),
        ("Tanggal;Kasus|44360,5;1|44361,25;2", {}, DAYS),
        ("Desa;44360;44361;44362|A;1;2;3", {}, "2021-06-13,A,1|2021-06-14,A,2|2021-06-15,A,3"),
        ("time;Kasus|44360;1|44361;2", {}, "44360,1|44361,2"),
        ("No;Minggu;Kasus|1;2;3|1;3;10|2;4;20", {}, "3,10|4,20"),
        ("Minggu;Kasus;Mati|(1);(2);(3)|3;5;0|4;6;1", {}, "3,5,0|4,6,1"),
        ("Minggu;Kasus;Mati|1;2;3|2;5;0", {}, "1,2,3|2,5,0"),
        ("No;Desa;Minggu ke-;;;Total|;;1;2;3;|1;A;5;6;7;18", {}, "1,A,5|2,A,6|3,A,7"),
        ("Desa;2020;;2021|;Nov;Des;Jan|A;5;6;7", {}, "2020-11-01,A,5|2020-12-01,A,6|2021-01-01,A,7"),
        ("Desa;Juni 2021;;Juli 2021|;29;30;1|A;5;6;7", {}, "2021-06-29,A,5|2021-06-30,A,6|2021-07-01,A,7"),
        ("Bulan;2020;2021|Jan;1;3|Feb;2;4", {}, "2020-01-01,1|2020-02-01,2|2021-01-01,3|2021-02-01,4"),
        ("Minggu;2020;2021|52;1;3|53;2;", {"weeks": "iso"}, "2020-12-21,1|2020-12-28,2|2021-12-27,3"),
        ("Minggu;Desa;Kasus|1;A;1|;B;2|2;A;3|;B;4", {}, "1,A,1|1,B,2|2,A,3|2,B,4"),
    ],
)
def test_a_report_is_read(tmp_path, text, options, rows):
    assert read(tmp_path, text, **options) == rows


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"Tahun 2020/2021;|{QUARTER}", "without a year"),
        (f"Dicetak 5 Januari 2022;|{QUARTER}", "without a year"),
        (f"Tahun 2021;|Bulan;Kasus|{JULY_TO_JUNE}", "without a year"),
        ("Tahun;Bulan;Minggu;Kasus|2021;Maret;1;1|2021;Maret;2;2", "not the month of the week"),
        ("Juni 2021;;|Bulan;Tanggal;Kasus|Mei;1;5|Mei;2;6", "not a date"),
        ("Triwulan;Tahun;Kasus|I;2021;5|II;2021;6", "divides the year"),
        ("Tanggal;Kasus;;Tanggal;Kasus|13/06/2021;5;;15/06/2021;7|14/06/2021;6;;16/06/2021;8", "different"),
        ("Desa;Januari 2021;;;;Februari 2021;;Total|;1;2;3;4;1;2;|A;1;2;3;4;5;6;21", "no time"),
        ("Minggu;Desa;Kasus|1;A;1|;B;2|2;A;3|;C;4", "no time"),
    ],
)
def test_a_report_whose_times_are_in_doubt_is_refused(tmp_path, text, cause):
    with pytest.raises(em.Error, match=cause):
        read(tmp_path, text, weeks="iso" if "Bulan;Minggu" in text else None)


def test_swapped_dates_are_found_though_they_still_rise(tmp_path):
    path = tmp_path / "december.xlsx"
    typed = [datetime.date(2021, day, 12) if day <= 12 else f"{day}/12/2021" for day in range(1, 16)]
    with xlsxwriter.Workbook(path, {"default_date_format": "m/d/yyyy"}) as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["Tanggal", *typed])
        sheet.write_column(0, 1, ["Kasus", *[3] * 15])
    with pytest.raises(em.Error, match="day and month swapped"):
        em.read_counts(path, quiet=True)
    days = em.read_counts(path, dates="unswap", quiet=True)["date"]
    assert list(days.dt.strftime("%m-%d")) == [f"12-{day:02}" for day in range(1, 16)]
