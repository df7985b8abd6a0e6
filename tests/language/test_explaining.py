"""Messages keep their languages wherever they go, and `explain` shows them."""

import copy
import json
import pickle
import re
import subprocess
import sys
import warnings

import pandas as pd
import pytest

import epimarkov as em
from epimarkov._errors import Place, suggest
from epimarkov._language.messages import explain
from epimarkov._language.words import Message, Text, joined, say

ENGLISH = re.compile(r"\b(the|is|are|of|not|to|for|with|has|must|each|than|use|add|write)\b", re.IGNORECASE)


def in_indonesian(problem):
    message, hint, detail = explain(problem, "id")
    assert detail is None
    assert not ENGLISH.search(f"{message} {hint}")
    return message


def test_a_message_is_its_english_and_keeps_a_users_braces():
    message = Message("errors.value.unknown_key", name="{x} {0}")
    assert message == "'{x} {0}' is not a key that belongs here"
    assert json.loads(json.dumps(message)) == message
    assert type(str(message)) is str
    outer = Message("errors.word.within", context=Text("running.scenario.within", name="{"), message=message)
    assert say(outer, "id") == "dalam skenario '{': kunci '{x} {0}' tidak dikenal di bagian ini"


def test_joined_keeps_each_language():
    both = joined(Text("errors.word.and_between"), [Text("sheets.period.day"), "", "x"])
    assert (both, say(both, "id")) == ("day and x", "hari dan x")


def test_a_number_to_be_typed_keeps_its_point():
    message = Message("running.setting.off_grid", time=1.5, dt=0.4)
    assert say(message, "id") == "waktu keluaran 1,5 bukan kelipatan dt = 0.4"


@pytest.mark.parametrize("kind", [em.Error, em.ModelError, em.SettingError, em.LimitError])
@pytest.mark.parametrize("carry", [copy.deepcopy, lambda error: pickle.loads(pickle.dumps(error))])
def test_an_error_travels_whole(kind, carry):
    error = kind(Message("errors.value.huge"), "bad-value", suggest("gama", ["gamma"]), Place("model", 3, 2))
    arrived = carry(error)
    assert (type(arrived), arrived.code, arrived.place) == (kind, "bad-value", error.place)
    assert explain(arrived, "id") == ("bilangan ini terlalu besar", "mungkin maksud Anda 'gamma'?", None)
    assert explain(arrived, "en") == ("the number is too large", "did you mean 'gamma'?", None)


def test_english_alone_gives_way_to_a_general_sentence():
    error = em.ModelError("odd tag", "bad-xml", "close it")
    assert explain(error, "id") == ("Berkas ini bukan XML yang sah.", None, "odd tag; close it")
    assert explain(error, "en") == ("odd tag", "close it", None)
    assert explain(UserWarning("odd"), "id") == ("Hasil ini disertai peringatan.", None, "odd")
    assert explain("odd", "id") == ("Hasil ini disertai catatan.", None, "odd")


def test_a_warning_of_a_slip_is_explained_as_its_finding():
    model = em.load("sir").with_values(beta=0.3 / 1000)
    with pytest.warns(em.ModelWarning) as caught:
        em.simulate(model, "ode")
    assert "dua kali" in in_indonesian(caught[0])
    assert explain(pickle.loads(pickle.dumps(caught[0].message)), "id") == explain(em.check(model)[0], "id")


def test_reading_and_running_a_sound_model_reads_no_chapter():
    script = (
        "import epimarkov as em; from epimarkov._language.words import chapter;"
        "em.simulate(em.load('sir'), 'ode'); print(chapter.cache_info().currsize)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "0"


@pytest.mark.parametrize(
    ("ask", "code"),
    [
        (lambda: em.final_size(em.load("sis")), "no-answer"),
        (lambda: em.extinction(em.load("sir").with_values(S=10**7, I=10**5)).mean_time, "too-large"),
        (lambda: em.solve(em.load("age-seir")), "too-large"),
        (lambda: em.r0(em.load("age-seir")).formula, "no-formula"),
        (lambda: em.simulate(em.load("sir"), runs=10**12), "too-large"),
        (lambda: em.loglik(em.load("si"), {"time": [1], "y": [1]}), "no-observations"),
    ],
)
def test_a_question_with_no_answer_says_why(ask, code):
    with pytest.raises(em.Error) as caught:
        ask()
    assert caught.value.code == code
    in_indonesian(caught.value)


@pytest.mark.parametrize(
    ("table", "code", "said"),
    [
        ("date,cases\n01/02/2021,1\n01/03/2021,2\n", "ambiguous-date", "1 Februari 2021 atau 2 Januari 2021"),
        ("date;cases\n2021-01-01;1\n2021-01-02;b\n2021-01-03;3\n", "bad-number", "bukan bilangan"),
        ("date,cumulative\n2021-01-01,5\n2021-01-02,4\n", "falling-total", "turun dari 5"),
        ("date,cases\n2021-01-01,5\n2021-01-01,4\n", "repeated-time", "dua kali"),
        ("a,b\nx,1\ny,2\n", "no-time", "tidak ada kolom"),
        ("", "no-table", "tidak memuat tabel"),
    ],
)
def test_a_faulty_spreadsheet(tmp_path, table, code, said):
    (tmp_path / "data.csv").write_text(table)
    with pytest.raises(em.Error) as caught:
        em.read_counts(tmp_path / "data.csv", quiet=True)
    assert caught.value.code == code
    assert said in in_indonesian(caught.value)


def test_notes_on_a_spreadsheet_a_threshold_and_a_summary(tmp_path):
    (tmp_path / "data.csv").write_text("Laporan\n\ntanggal;kasus\n25/01/2021;3\n18/01/2021;\n11/01/2021;1\n")
    notes = em.read_counts(tmp_path / "data.csv", quiet=True).attrs["notes"]
    assert len(notes) >= 4
    em.save(em.summarize(em.simulate(em.load("sir"), "ode", until=5)), tmp_path / "summary.nc")
    notes += em.read_result(tmp_path / "summary.nc").notes
    notes.extend(em.r0(em.load("reed-frost")).notes)
    for note in pickle.loads(pickle.dumps(notes)):
        in_indonesian(note)


def test_a_fits_notes_and_warnings_are_translated_and_saved_as_plain_text(tmp_path):
    model = em.Model(
        compartments={"I": 100},
        parameters={"gamma": 0.1},
        transitions={"out": "I -> : gamma * I"},
        observe={"y": "poisson(out)"},
    )
    data = pd.DataFrame({"time": [1, 2, 3], "y": [40, 24, 14]})
    with warnings.catch_warnings(action="ignore"):
        fit = em.fit(model, data, "ode", estimate={"gamma": (0.01, 0.2)}, seed=1)
    assert "batas atasnya, 0,2" in in_indonesian(fit.warnings[0])
    for note in fit.notes:
        in_indonesian(note)
    em.save(fit, tmp_path / "fit.nc")
    em.save(fit, tmp_path / "fit.xlsx")
    assert em.read_result(tmp_path / "fit.nc").notes == fit.notes
