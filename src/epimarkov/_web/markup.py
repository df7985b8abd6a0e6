"""The page and its parts, from templates that escape whatever they are given."""

from __future__ import annotations

import functools
import re
from importlib import resources
from typing import Any

import jinja2

from epimarkov._language.messages import explain
from epimarkov._language.templating import escaping_templates
from epimarkov._language.terms import speaking_for
from epimarkov._language.words import LANGUAGES, Text, Words, entry, own_words, say
from epimarkov._version import __version__
from epimarkov._web import limits, questions
from epimarkov._web.fields import typed

PAPERS = ("measles-sir", "covid-sirv", "tb-seis", "measles-svir", "reed-frost")
EXAMPLE = resources.files("epimarkov._web") / "example"
_SYNTAX = {
    "move": 'infection = "S -> I : beta * S * I / N"',
    "birth": 'birth = "-> S : mu * N"\ndeath = "I -> : mu * I"',
    "chance": 'infection = { move = "S -> I", chance = "1 - (1 - p)^I" }',
    "formula": 'beta = "R0 * gamma"',
    "table": "beta = { times = [0, 30], values = [0.4, 0.2] }",
    "event": '[[events]]\nat = 30\nmove = "S -> V : 0.2 * S"',
    "groups": '[groups]\nregion = ["north", "south"]',
    "observe": '[observe]\ncases = "poisson(0.5 * infection)"',
}


@functools.cache
def bundled_texts() -> dict[str, str]:
    """In the order of the catalogue's titles. Reading the files spares the server loading the library."""
    files = [*(resources.files("epimarkov") / "_model" / "bundled").iterdir(), EXAMPLE / "school.toml"]
    texts = {file.name.removesuffix(".toml"): file.read_text(encoding="utf-8") for file in files}
    return {name: texts[name] for name in entry("app.title")}


def document() -> str:
    given = {"mostCharacters": limits.MODEL_CHARACTERS}
    values = {"papers": PAPERS, "given": given, "examples": _SYNTAX, "version": __version__}
    return _unbound(_templates().get_template("page.html").render(lang=LANGUAGES[0], limits=limits, **values))


@speaking_for("app")
def part(name: str, lang: str, *arguments: Any) -> str:
    """The macro that is named like "forms.controls"."""
    file, macro = name.split(".")
    return _unbound(str(getattr(_macros(file, lang), macro)(*arguments)))


def _unbound(markup: str) -> str:
    """Shiny would make an input of each field, where static/forms.js sends a form as one."""
    return re.sub(r"<(input|select|textarea)\b", r"<\1 data-shiny-no-bind-input", markup)


@functools.cache
def _macros(file: str, lang: str) -> Any:
    return _templates().get_template(f"{file}.html").make_module({"lang": lang})


@functools.cache
def _templates() -> jinja2.Environment:
    templates = escaping_templates("epimarkov._web")
    templates.globals.update(LANGUAGES=LANGUAGES, Text=Text, say=say, explain=explain, questions=questions)
    templates.globals.update(translated=own_words, typed=typed, unit=_unit, meaning=_meaning)
    return templates


def _meaning(compartment: str) -> Words:
    return Text(key) if entry(key := f"app.compartment.{compartment}") else ""


def _unit(name: str) -> Words:
    return Text(f"plots.unit.{name}") if name.isalpha() and entry(f"plots.unit.{name}") else name
