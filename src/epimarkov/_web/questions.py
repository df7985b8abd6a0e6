"""The controls that say how a file is read, and the buttons that answer a question about the data.

A control takes its label and its choices from catalogue/terms.toml, as the messages that name it do.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

from epimarkov._language.messages import questions
from epimarkov._language.words import (
    Text,
    Words,
    chapter,
    choice_label,
    control_label,
    in_each_language,
)

READING = "reading"
# The arguments of read_counts, by the kind of their control.
TYPED = ("time", "columns", "region", "where", "by", "year")
CHOSEN = ("dates", "decimal", "weeks", "per", "invalid")
OF_COLUMNS = ("cumulative", "prevalence")
TICKED = ("line_list", "sort")
OF_READING = ("sheet", "start", "end", *TYPED, *CHOSEN, *OF_COLUMNS, *TICKED)
# These belong to the form whose attempt asked.
_OF_AN_ATTEMPT = ("column", "interval", "anyway")
_MOST_BUTTONS = 4
# The entry for rows whose label is blank.
NO_LABEL = "∅"


class Answer(NamedTuple):
    """With no `entry`, its button only leads to the control."""

    words: Words
    form: str
    field: str
    entry: str | None


def label(term: str) -> Words:
    return in_each_language(lambda lang: control_label(term, lang) or term)


def choices(term: str) -> dict[str, Words]:
    return {value: _choice(term, value) for value in chapter("terms")[term]["values"]}


def answers_to(problem: Any, form: str) -> list[Answer]:
    """`form` is the one that asked for the work which ended in this error or note."""
    found = []
    for term, values in questions(problem):
        if term not in (*OF_READING, *_OF_AN_ATTEMPT):
            continue
        owner = READING if term in OF_READING else form
        # The year in a message is only an example.
        offered = () if term == "year" else values[:_MOST_BUTTONS]
        for value in offered:
            words = Text("spreadsheet.answer", label=label(term), choice=_choice(term, value))
            found.append(Answer(label(term) if _is_a_box(term) else words, owner, *_typed(term, value)))
        if len(offered) < len(values) or not values:
            found.append(Answer(Text("spreadsheet.go_to", label=label(term)), owner, term, None))
    return found


def second_thoughts(notes: Iterable[str]) -> list[Answer]:
    """For what the reader assumed. The sheet, the place and the column are chosen in plain view anyway."""
    return [answer for note in notes for answer in answers_to(note, READING) if answer.field in CHOSEN]


def _is_a_box(term: str) -> bool:
    return term in (*TICKED, "anyway")


def _choice(term: str, value: Any) -> Words:
    return in_each_language(lambda lang: choice_label(term, value, lang))


def _typed(term: str, value: Any) -> tuple[str, str]:
    if isinstance(value, dict):
        ((heading, text),) = value.items()
        return f"{term}:{heading}", str(text)
    return term, "on" if _is_a_box(term) else str(value)
