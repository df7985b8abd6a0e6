"""Errors, findings, warnings and notes, as a front end shows them in the reader's language."""

from __future__ import annotations

import warnings
from typing import Any, NamedTuple

from epimarkov._language.terms import Setting
from epimarkov._language.words import Message, Text, chapter, entry, say, settings_in


class Explanation(NamedTuple):
    """`message` and `hint` are in the language asked for. `detail` is whatever exists only in English."""

    message: str
    hint: str | None = None
    detail: str | None = None


def explain(problem: Any, lang: str) -> Explanation:
    """An `em.Error`, a finding, a warning (raised or recorded) or a note, in plain strings.

    It is in the terms of the front end that is spoken for. A message with no translation gives way to the
    general sentence for its code.
    """
    problem = _unwrapped(problem)
    message, hint = _message_of(problem), getattr(problem, "hint", None) or None
    foreign = [part for part in (message, hint) if part and lang != "en" and not isinstance(part, Message)]
    return Explanation(
        (message not in foreign and say(message, lang)) or say(_general(problem), lang),
        (hint and hint not in foreign and say(hint, lang)) or None,
        "; ".join(foreign) or None,
    )


def questions(problem: Any) -> list[Setting]:
    """The settings that would settle an error, or change what a note tells of, each with its choices.

    One with no choices takes a value of the user's own.
    """
    problem = _unwrapped(problem)
    found: dict[str, list[Any]] = {}
    for name, values in settings_in(getattr(problem, "hint", None) or _message_of(problem)):
        if "label" in chapter("terms")[name]:
            choices = found.setdefault(name, [])
            choices += [value for value in values if value not in choices]
    return [Setting(name, tuple(choices)) for name, choices in found.items()]


def _unwrapped(problem: Any) -> Any:
    if isinstance(problem, warnings.WarningMessage):
        problem = problem.message
    return getattr(problem, "_finding", None) or problem


def _message_of(problem: Any) -> str:
    if hasattr(problem, "message"):
        return problem.message
    if isinstance(problem, Warning) and problem.args and isinstance(problem.args[0], str):
        return problem.args[0]
    return problem if isinstance(problem, str) else str(problem)


def _general(problem: Any) -> Text:
    if entry(key := f"codes.{getattr(problem, 'code', '')}"):
        return Text(key)
    if isinstance(problem, str):
        return Text("codes.note")
    is_error = isinstance(problem, Exception) and not isinstance(problem, Warning)
    return Text("codes.error" if is_error else "codes.warning")
