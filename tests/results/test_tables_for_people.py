"""Saved with a language, a table is the one on the page, in words; without one, it is for programs."""

import csv
import re

import openpyxl
import pandas as pd
import pytest
from test_public_surface import results

import epimarkov as em
from epimarkov._kinds.results import kind_of
from epimarkov._language.words import say

RAW = re.compile(
    r"^\d+\.\d+%|[a-z]_[a-z]|\b(peak|final|extinct)\("
    r"|\b(the|of|mean|low|high|time|value|differs|agrees|baseline|True|False)\b"
)


@pytest.fixture(scope="module")
def examples():
    return {name: r for name, r in results().items() if (kind := kind_of(r)) and kind.tables}


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file, delimiter=";"))


def test_no_workbook_in_indonesian_has_a_raw_heading_or_word(examples, tmp_path):
    found = set()
    for name, result in examples.items():
        result = (
            em.reproduce("reed-frost", lang="id").claims.drop(columns="why")
            if name == "study.claims"
            else result
        )
        em.save(result, tmp_path / "a.xlsx", lang="id")
        for sheet in openpyxl.load_workbook(tmp_path / "a.xlsx"):
            if sheet.title != "Asal hasil":
                cells = [sheet.title, *(cell for row in sheet.values for cell in row[:-1] or row)]
                cells += [row[-1] for row in sheet.values if name != "study.claims"]
                found |= {(name, cell) for cell in cells if isinstance(cell, str) and RAW.search(cell)}
    assert not found


@pytest.mark.parametrize("name", ["summary", "comparison", "fit", "forecast", "backtest", "sensitivity"])
def test_the_csv_is_the_table_on_the_page(examples, name, tmp_path):
    kind = kind_of(result := examples[name])
    shown = next(b for b in kind.blocks(result) if hasattr(b, "rows") and b.name == kind.shown[0])
    em.save(result, tmp_path / "a.csv", lang="id")
    header, *rows = rows_of(tmp_path / "a.csv")
    assert list(dict.fromkeys(each.split(": ")[0] for each in header)) == [
        say(c, "id") for c in shown.columns
    ]
    assert len(rows) == len(shown.rows)
    for saved, cells in zip(rows, shown.rows, strict=True):
        # A mean with its error, or a range, is a number in each of two columns.
        parts = [part for c in cells for part in (c.values.values() if is_several(c) else [c]) if part != ""]
        for text, cell in zip(filter(None, saved), parts, strict=True):
            if hasattr(cell, "real"):
                assert "." not in text
                assert float(text.replace(",", ".")) == float(cell)
            else:
                assert text.replace("−", "-") == say(cell, "id").strip().replace("−", "-")


def is_several(cell):
    return getattr(cell, "key", "") in ("digest.plus_minus", "digest.range", "digest.index")


def test_paths_keep_every_digit_and_the_users_own_names(tmp_path):
    model = em.Model(compartments={"low": 1000, "mean": 0}, transitions={"value": "low -> mean : 0.1 * low"})
    paths = em.simulate(model, "ode", until=1, every=0.5)
    em.save(paths, tmp_path / "id.csv", lang="id")
    em.save(paths, tmp_path / "plain.csv")
    ours, plain = pd.read_csv(tmp_path / "id.csv", sep=";", decimal=","), pd.read_csv(tmp_path / "plain.csv")
    assert list(ours) == ["ulangan", "waktu", "low", "mean", "value"]
    assert list(plain) == ["run", "time", "low", "mean", "value"]
    assert (ours.to_numpy() == plain.to_numpy()).all()


def test_a_long_forecast_is_saved_whole(examples, tmp_path):
    em.save(em.forecast(examples["fit"], 150, draws=20, seed=1, anyway=True), tmp_path / "a.csv", lang="id")
    assert len(rows_of(tmp_path / "a.csv")) == 151


def test_counts_saved_in_indonesian_are_read_back(tmp_path):
    (tmp_path / "a.csv").write_text("date,total,low\n2021-01-01,1200,3\n2021-01-02,5,4\n")
    data = em.read_counts(tmp_path / "a.csv", quiet=True)
    em.save(data, tmp_path / "b.csv", lang="id")
    assert rows_of(tmp_path / "b.csv")[:2] == [["tanggal", "total", "low"], ["2021-01-01", "1200", "3"]]
    pd.testing.assert_frame_equal(em.read_counts(tmp_path / "b.csv", quiet=True), data)
