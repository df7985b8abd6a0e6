"""The catalogue and the source agree."""

import ast
import re
import string
from functools import cache
from pathlib import Path

import pytest

import epimarkov as em
from epimarkov._language.words import LANGUAGES, chapter, entry

SOURCE = Path(em.__file__).parent
CHAPTERS = sorted(path.stem for path in (SOURCE / "_language" / "catalogue").glob("*.toml"))
OF_MESSAGES = (
    "calls",
    "commands",
    "errors",
    "findings",
    "fitting",
    "notes",
    "running",
    "sbml",
    "sheets",
    "storage",
)
# Their keys are put together as the program runs.
COMPOSED = ("sheets.period.", "sheets.month.", "storage.system.", "findings.pace.form.")


def entries(table, prefix):
    for name, found in table.items():
        if isinstance(found, str) or any(isinstance(found.get(lang), str) for lang in LANGUAGES):
            yield f"{prefix}.{name}", found
        else:
            yield from entries(found, f"{prefix}.{name}")


def fields(text):
    """With those that give a term its value, as in {@time:{headings}}."""
    parts = [(name, spec) for _, name, spec, _ in string.Formatter().parse(text) if name]
    return {name for name, _ in parts if name[0] != "@"}.union(*(fields(spec) for _, spec in parts))


@cache
def nodes():
    return [n for path in SOURCE.rglob("*.py") for n in ast.walk(ast.parse(path.read_text(encoding="utf-8")))]


def calls(*names):
    for node in nodes():
        if isinstance(node, ast.Call) and getattr(node.func, "id", getattr(node.func, "attr", "")) in names:
            yield node


def documented_codes():
    page = (Path(__file__).parents[2] / "docs" / "errors.md").read_text(encoding="utf-8")
    return set(re.findall(r"`([a-z-]+)`", " ".join(re.findall(r"(?m)^\|[^|]*", page))))


@pytest.mark.parametrize("name", CHAPTERS)
def test_every_entry_has_each_language_with_the_same_fields(name):
    for key, found in entries(chapter(name), name):
        if not isinstance(found, str):
            assert set(LANGUAGES) == set(found), key
            # An entry may pick the field that is named after its language.
            assert fields(found["en"]) - {"en"} == fields(found["id"]) - {"id"}, key


def test_every_key_in_the_source_exists_and_is_given_its_fields():
    named = [
        call for call in calls("Message", "Text") if call.args and isinstance(call.args[0], ast.Constant)
    ]
    assert len(named) > 500
    for call in named:
        key, given = call.args[0].value, {keyword.arg for keyword in call.keywords}
        if key.partition(".")[0] in OF_MESSAGES:
            assert (found := entry(key)), key
            assert (
                None in given
                or fields(found if isinstance(found, str) else " ".join(found.values())) == given
            ), key
        elif key.partition(".")[0] in CHAPTERS:
            assert entry(key), key


def test_the_chapters_of_messages_hold_just_what_the_source_names():
    texts = {node.value for node in nodes() if isinstance(node, ast.Constant) and isinstance(node.value, str)}
    named = {text for text in texts if re.fullmatch(rf"({'|'.join(OF_MESSAGES)})\.\w+\.\w+", text)}
    held = {key for name in OF_MESSAGES for key, _ in entries(chapter(name), name)}
    assert named == {key for key in held if not key.startswith(COMPOSED)}


def test_every_documented_code_has_a_general_sentence():
    assert set(chapter("codes")) == documented_codes() | {"error", "warning", "note"}


def test_every_code_that_is_raised_is_documented():
    codes = [call.args[1] for call in calls("ModelError", "SettingError", "LimitError") if len(call.args) > 1]
    codes += [call.args[2] for call in calls("error", "bad_cell") if len(call.args) > 2]
    assert {code.value for code in codes if isinstance(code, ast.Constant)} <= documented_codes()
