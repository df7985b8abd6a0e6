"""Values from CSV files: matched by label, however the file was saved, or refused with the cause."""

import datetime
import random
import tomllib

import numpy as np
import pandas as pd
import pytest
from model.building import SIR, totals

import epimarkov as em

AGES = 'age = ["0-4", "5-9"]'
BOTH = AGES + '\nregion = ["north", "Nusa Tenggara"]'
JUNE = [datetime.date(2021, 6, 1), datetime.date(2021, 6, 14)]


@pytest.fixture
def read(tmp_path):
    def read(text, options=', column = "n"', groups=AGES):
        (tmp_path / "x.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        declared = SIR.replace("[parameters]", f'[parameters]\nx = {{ file = "x.csv"{options} }}')
        (tmp_path / "m.toml").write_text(f"start_date = 2021-06-01\n{declared}[groups]\n{groups}")
        return tomllib.loads(em.load(tmp_path / "m.toml").to_toml())["parameters"]["x"]

    return read


@pytest.mark.parametrize(
    "text",
    [
        "age,n\n0-4,1200.5\n5-9,3\n",
        "n,umur,note\n3,5-9,a; b\n1200.5,0-4,c; d",
        "age;n\r\n0-4;1.200,5\r\n5-9;3\r\n",
        "age\tN\n0–4\t1 200,5\n5 - 9\t3\n",
        'age,n\n0-4,"1,200.50"\n5-9,300%\n',
        "sep=|\nage|n\n0-4|1200.5\n5-9|3\n",
        "age    n\n0-4    1200.5\n5-9    3\n",
        "People, by age;;\nYear:;2020;\n;;\n;age;n\n;0-4;1200,5\n;;\n;5-9;3\n;Total;1203,5\n"
        "\nSource: BPS, 2020",
        'age,n\n="0-4",1.2005E+03\nage,n\n\'5-9, 3 \n',
        "âge,n\n0-4,1200.5\n5-9,3\n".encode("cp1252"),
        "age\tn\n0-4\t1200.5\n5-9\t3\n".encode("utf-16"),
        "age,n\r0-4,1200.5\r5-9,3\r".encode("utf-8-sig"),
    ],
)
def test_a_column_however_it_was_saved(read, text):
    assert read(text) == {"by": ["age"], "values": [1200.5, 3]}


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("age_group,0-4,5-9\n0-4,1,2\n5-9,3,4", ""),
        (",5-9,0-4,Total\n5-9,4,3,7\n0-4,2,1,3\nTotal,6,4,10", ""),
        ("0-4,5-9\n0-4,1,2\n5-9,3,4", ""),
        ("to,from,n\n0-4,0-4,1\n5-9,0-4,2\n0-4,5-9,3\n5-9,5-9,4", ', column = "n"'),
    ],
)
def test_a_matrix(read, text, options):
    assert read(text, options, BOTH) == {"by": ["age", "age"], "values": [[1, 2], [3, 4]]}


def test_a_lone_column_of_values_needs_no_name(read):
    assert read("umur,jumlah\n0-4,1\n5-9,2", "") == {"by": ["age"], "values": [1, 2]}


def test_two_groups_long_or_wide(read):
    long = "prov,age,n\nNORTH,5-9,3\nnorth,0-4,1\nnusa tenggara,0-4,2\nNusa Tenggara,5-9,4"
    wide = "age,Nusa Tenggara,north\n0-4,2,1\n5-9,4,3"
    assert (
        read(long, groups=BOTH)
        == read(wide, "", BOTH)
        == {"by": ["age", "region"], "values": [[1, 2], [3, 4]]}
    )


@pytest.mark.parametrize(
    "dates",
    [
        ("2021-06-01", "2021-06-14"),
        ("1/6/2021", "14/6/2021"),
        ("6/1/21 0:00", "6/14/21 12:00 AM"),
        ("01.06.2021", "14.06.2021"),
        ("Selasa, 1 Juni 2021", "Senin, 14 Juni 2021"),
        ("June 1st, 2021", "14-Jun-21"),
        ("20210601", "44361"),
    ],
)
def test_dates_newest_first(read, dates):
    assert read("Tanggal;n\n{1};2\n{0};1".format(*dates)) == {"times": JUNE, "values": [1, 2]}


def test_options_settle_what_is_ambiguous(read):
    options = ', column = "n", decimal = ",", dates = "dmy", between = "linear", period = 7'
    found = read("date;n\n1/6/2021;1.200", options)
    assert found == {"times": JUNE[:1], "values": [1200], "between": "linear", "period": 7}


@pytest.mark.parametrize(
    ("text", "code", "line", "words"),
    [
        ("age,n\n0-4,1", "missing-label", 1, "age 5-9"),
        ("time,age,n\n0,0-4,1\n0,5-9,1\n7,0-4,1", "missing-label", 1, "time 7, age 5-9"),
        ("age,n\n0-4,1\n5-9,2\n0-4,3", "duplicate-name", 4, "line 2"),
        ("time,n\n0,1\n0,2", "duplicate-name", 3, "time 0"),
        ("age,n\n0-4,1\n5-9,2\n10-14,3", "unknown-name", 4, "'10-14'"),
        ("age,n\n0-4,1\n9-May,2", "unknown-name", 3, "into a date"),
        ("age,m\n0-4,1\n5-9,2", "unknown-name", 1, "no column 'n'"),
        ("age,n,n\n0-4,1,2\n5-9,2,3", "bad-table", 1, "two columns"),
        ("age,n\n0-4,1\n5-9,", "blank-cell", 3, "blank"),
        ("time,n\n0,1\n\n7", "blank-cell", 4, "blank"),
        ("date,n\n1 June 2021,1\nJune 14 2021,", "blank-cell", 3, "blank"),
        ("age,n\n0-4,NA\n5-9,2", "blank-cell", 2, "missing"),
        ("age,n\n0-4,1\n5-9,2 million", "bad-number", 3, "not a number"),
        ("age;n\n0-4;1,5\n5-9;2.5", "bad-number", 3, "one decimal mark"),
        ("age,n\n0-4,1,5\n5-9,2,5", "bad-table", 2, "1.5 for 1,5"),
        ("age,n,\n0-4,1,5\n5-9,2,", "bad-table", 2, "1.5 for 1,5"),
        ("age;n\n0-4;950\n5-9;1.200", "ambiguous-number", 3, 'decimal=","'),
        ("date,n\n3/4/2021,1\n4/4/2021,2", "ambiguous-date", 2, 'dates="mdy"'),
        ("date,n\n2021-02-30,1", "bad-date", 2, "not a date"),
        ("time,date,n\n0,2021-06-02,1", "bad-table", 1, "different times"),
        ("who,n\nx,1\ny,2", "bad-table", 1, "'age'"),
    ],
)
def test_a_fault_is_located(read, text, code, line, words):
    with pytest.raises(em.Error) as caught:
        read(text)
    assert (caught.value.code, caught.value.place.line) == (code, line)
    assert caught.value.place.file.endswith("x.csv")
    assert words in caught.value.message + caught.value.hint


@pytest.mark.parametrize("text", ["a,0-4\n0-4,1\n5-9,2", "a,0-4,5-9,10+\n0-4,1,2,3\n5-9,4,5,6", "1,2\n3,4"])
def test_a_matrix_needs_exactly_its_labels(read, text):
    with pytest.raises(em.SettingError):
        read(text, "")


def test_files_stand_wherever_a_value_can(tmp_path):
    (tmp_path / "x.csv").write_text("age,n\n5-9,2\n0-4,1")
    value = '{ file = "x.csv", column = "n" }'
    text = f"""
        groups = {{ {AGES} }}
        compartments = {{ S = {{ where = {{ age = "5-9" }}, value = {value} }} }}
        parameters = {{ file = 7, x = {{ times = [0], values = [{value}] }} }}
        transitions = {{ a = {{ move = "-> S", count = {value} }}, b = "-> S : file * x * S" }}
        events = [{{ at = 1, set = {{ file = {value} }} }}]
    """
    (tmp_path / "m.toml").write_text(text)
    loaded = em.load(tmp_path / "m.toml")
    (tmp_path / "x.csv").unlink()
    found = totals(em.Model.from_toml(loaded.to_toml()), 1)
    assert (found["a"].tolist(), found["b"].tolist()) == ([1, 2], [0, 8])
    with pytest.raises(em.ModelError, match="cannot read files"):
        em.Model.from_toml(text)
    with pytest.raises(em.ModelError, match=r"m\.toml:3.*x\.csv"):
        em.load(tmp_path / "m.toml")


def test_damaged_files_give_values_or_our_error(read):
    rng, refused = random.Random(7), 0
    for _ in range(300):
        text = list("date,age,n\n2021-06-01,0-4,1\n2021-06-01,5-9,2.5\n")
        for _ in range(rng.randint(1, 3)):
            text[rng.randrange(len(text))] = rng.choice(["", *',;"\n 0-.#²', "Total", "age", "9" * 400])
        try:
            assert read("".join(text), rng.choice(["", ', column = "n"']))["values"]
        except em.Error:
            refused += 1
    assert 100 < refused < 300


def test_indonesia_as_it_is_published(shared):
    folder = shared / "data" / "indonesia"
    ages = pd.read_csv(folder / "population_by_age_2020.csv", index_col=0).population[::-1]
    provinces = pd.read_csv(folder / "pop_province_2020.csv", index_col=0)["pop"].sort_index()
    keys = tomllib.loads(em.load("age-seir").to_toml())
    keys["groups"] = {"age": list(ages.index), "province": list(provinces.index)}
    keys["parameters"] |= {
        "contact": {"file": folder / "contact_matrix_all_settings.csv"},
        "by_age": {"file": folder / "population_by_age_2020.csv", "column": "population"},
        "by_province": {"file": folder / "pop_province_2020.csv", "column": "pop"},
        "population": "round(by_province * by_age / sum(by_age, age))",
    }
    found = em.Model(**keys).parameters
    contact = pd.read_csv(folder / "contact_matrix_all_settings.csv", index_col=0)
    np.testing.assert_allclose(found["contact"], contact.to_numpy()[::-1, ::-1])
    np.testing.assert_allclose(found["population"], np.outer(ages, provinces) / 273_523_621, atol=0.5)
