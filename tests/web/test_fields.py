import base64
import datetime

import pytest

import epimarkov as em
from epimarkov._language.messages import explain
from epimarkov._web import fields, limits
from epimarkov._web.uploads import Upload


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("0.3", 0.3),
        ("0,3", 0.3),
        (" ,5 ", 0.5),
        ("0,125", 0.125),
        ("1.125", 1.125),
        ("1 / 14", 1 / 14),
        ("1e3", 1000),
        ("2,5e-3", 0.0025),
        ("−2", -2),
        ("10,600,000", 10_600_000),
        ("10.600.000", 10_600_000),
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("", None),
    ],
)
def test_numbers_as_people_type_them(typed, meant):
    assert fields.number({"runs": typed}, "runs") == meant


@pytest.mark.parametrize("typed", ["10.000", "1,500", "1.250", "1/1.000"])
def test_a_number_with_two_readings_is_refused(typed):
    with pytest.raises(em.SettingError) as caught:
        fields.number({"runs": typed}, "runs")
    assert caught.value.code == "ambiguous-number"


def test_where_a_large_number_is_likely_only_the_languages_own_mark_parts_thousands():
    assert fields.moment({"until": "1,095"}, "until") == 1095
    with pytest.raises(em.SettingError) as caught:
        fields.moment({"until": "1.095"}, "until")
    assert explain(caught.value, "id")[:2] == (
        "Sampai: “1,095” dapat dibaca dengan dua cara",
        "tulis 1095 atau 1,0950",
    )


@pytest.mark.parametrize(
    "typed", ["many", "1.00.000", "1 000", "1/0", "1e999", "nan", "٣", "9" * 5000, "2*3"]
)
def test_what_is_no_number_is_refused_by_its_label(typed):
    with pytest.raises(em.SettingError, match=r"^Runs: "):
        fields.number({"runs": typed}, "runs")


@pytest.mark.parametrize(
    "typed", ["2020-08-01", "01/08/2020", "1-8-2020", "1.8.2020", "1 Agustus 2020", "Aug 1, 2020", "2020/8/1"]
)
def test_dates_as_people_type_them(typed):
    assert fields.moment({"until": typed}, "until") == datetime.date(2020, 8, 1)


@pytest.mark.parametrize("typed", ["04/30/2021", "2021-02-30", "01/08/20", "1 Agustus", "2021-06"])
def test_what_is_not_clear_as_a_date_is_refused(typed):
    with pytest.raises(em.SettingError, match="as a date"):
        fields.moment({"until": typed}, "until")


def test_a_large_time_is_no_date():
    assert [fields.moment({"until": typed}, "until") for typed in ("44000", "20200801")] == [44000, 20200801]


@pytest.mark.parametrize(
    "name",
    ["../../up.csv", "C:\\Users\\a.csv", "/etc/a", "CON.csv", "..", "", "~", "é" * 400 + ".csv", "a\0b"],
)
def test_an_upload_stays_in_its_folder_and_is_gone_afterwards(name):
    with Upload.received(name, "eA==").on_disk() as path:
        assert [each.name for each in path.cwd().iterdir()] == [str(path)]
        assert path.read_bytes() == b"x"
        assert path.stem.upper() != "CON"
        folder = path.cwd()
    assert not folder.exists()


def test_an_upload_past_the_limit_is_refused():
    with pytest.raises(em.LimitError):
        Upload.received("big.csv", base64.b64encode(bytes(limits.UPLOAD_MB * 10**6 + 1)).decode())
