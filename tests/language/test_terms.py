"""Each front end names an argument in its own terms, and a question carries its choices."""

import pickle
import re
import string

import pandas as pd
import pytest
from language.test_catalogue_entries import CHAPTERS, entries

import epimarkov as em
from epimarkov._language.messages import explain, questions
from epimarkov._language.terms import speaking_for
from epimarkov._language.words import LANGUAGES, Message, Text, chapter, joined, say

OPTIONS = "sheet|columns|region|cumulative|prevalence|per|weeks|dates|decimal|sort|invalid|year|time|anyway"
PYTHON = re.compile(
    rf"\b(?!mean=|sd=)\w+=(?!=)|\b({OPTIONS}) = |\b(True|False|None|DataFrame|attrs|em\.\w+)\b"
    r'|\w\.[a-z_]+\(| \.(?!xlsx|docx|toml|html|json|sbml)[a-z]{4}|\{"\w+":'
    rf"|\b(with_values|line_list|max_events|{'|'.join(name for name in em.__all__ if '_' in name)})\b"
)
FLAG = re.compile(r"(?<![\w-])--[a-z]")
# What the command line alone says, the terms themselves, and what gives a command or a model's key to type.
TO_BE_TYPED = (
    "commands.",
    "terms.",
    "report.repeat.text",
    "errors.file.sheets_hint",
    "projects.error.port_hint",
    "studies.next",
    "studies.repeat",
    "measles-sir.tables.estimates.caption",
)


class Anything:
    def __format__(self, spec):
        return "x"

    __getattr__ = __getitem__ = lambda self, _: self
    __repr__ = __str__ = lambda self: "x"


def sentences():
    for name in set(CHAPTERS) - {"bundled"}:
        for key, found in entries(chapter(name), name):
            if isinstance(found, dict) and not key.startswith(TO_BE_TYPED):
                yield key, found


def said(key, found, lang, front):
    values = {name: Anything() for text in found.values() for name in re.findall(r"\{(\w+)", text)}
    with speaking_for(front):
        return say(Text(key, **values), lang)


@pytest.mark.parametrize("lang", LANGUAGES)
def test_no_sentence_of_the_page_holds_python_or_a_flag(lang):
    texts = {key: said(key, found, lang, "app") for key, found in sentences()}
    assert not {key: text for key, text in texts.items() if PYTHON.search(text) or FLAG.search(text)}


def test_no_sentence_for_python_holds_a_flag():
    assert not [key for key, found in sentences() if FLAG.search(said(key, found, "en", "python"))]


def test_each_language_names_the_same_terms():
    for key, found in sentences():
        en, other = (
            {(name, spec) for _, name, spec, _ in string.Formatter().parse(text) if name and name[0] == "@"}
            for text in found.values()
        )
        assert en == other, key


def refusal(tmp_path, table, ask=lambda data: data, **options):
    (tmp_path / "data.csv").write_text(table)
    with pytest.raises(em.Error) as caught:
        ask(em.read_counts(tmp_path / "data.csv", quiet=True, **options))
    return pickle.loads(pickle.dumps(caught.value))


def test_one_hint_in_the_terms_of_each_front_end(tmp_path):
    error = refusal(tmp_path, "date,cases\n01/02/2021,1\n01/03/2021,2\n")
    assert error.hint == 'add dates="dmy" for the first, or dates="mdy" for the second'
    with speaking_for("cli"):
        assert "hint: add --read dates=dmy for the first, or --read dates=mdy for the second" in str(error)
    with speaking_for("app"):
        assert explain(error, "id").hint.startswith("pilih “Urutan tanggal: hari, bulan, tahun” untuk")


def test_a_clause_is_left_out_where_there_is_no_such_control():
    hint, alone = Message("fitting.unknown.prior_hint"), Message("fitting.likelihood.particles_hint")
    with speaking_for("app"):
        assert say(hint, "en") == "give a pair of bounds"
        assert say(Message("fitting.warning.few_draws", size=9), "en").endswith("d. Estimate fewer values.")
        assert say(joined("; ", [alone, hint]), "id") == "berikan sepasang batas"
        assert explain(em.SettingError(alone, "too-large", alone), "en")[:2] == (
            say(Text("codes.too-large"), "en"),
            None,
        )


@pytest.mark.parametrize(
    ("table", "name", "choices"),
    [
        ("date,cases\n01/02/2021,1\n01/03/2021,2\n", "dates", ("dmy", "mdy")),
        ("date;cases\n2021-01-01;1.000\n2021-01-02;2.000\n", "decimal", (".", ",")),
        ("year,week,cases\n2021,1,3\n2021,2,4\n", "weeks", ("iso", "mmwr")),
        ("onset,report,n\n2021-01-01,2021-01-03,1\n2021-01-02,2021-01-04,2\n", "time", ("onset", "report")),
    ],
)
def test_each_choice_of_a_question_settles_it(tmp_path, table, name, choices):
    assert questions(refusal(tmp_path, table)) == [(name, choices)]
    for choice in choices:
        assert len(em.read_counts(tmp_path / "data.csv", quiet=True, **{name: choice})) == 2


def test_rt_asks_which_column():
    data = pd.DataFrame({"date": pd.date_range("2021-01-01", periods=30), "north": 5, "south": 7})
    with pytest.raises(em.Error) as caught:
        em.rt(data, generation_time=[0.5, 0.5])
    assert questions(caught.value) == [("column", ("north", "south"))]
