"""Errors, findings, warnings and notes, as a front end shows them in the reader's language."""

from __future__ import annotations

import warnings
from typing import Any, NamedTuple

from epimarkov._language.words import Message, Text, entry, say


class Explanation(NamedTuple):
    """`message` and `hint` are in the language asked for. `detail` is whatever exists only in English."""

    message: str
    hint: str | None = None
    detail: str | None = None


def explain(problem: Any, lang: str) -> Explanation:
    """An `em.Error`, a finding, a warning (raised or recorded) or a note, in plain strings.

    A message with no translation gives way to the general sentence for its code.
    """
    if isinstance(problem, warnings.WarningMessage):
        problem = problem.message
    problem = getattr(problem, "_finding", None) or problem
    message, hint = _message_of(problem), getattr(problem, "hint", None) or None
    if lang == "en":
        return Explanation(str(message), hint and str(hint))
    english = [str(part) for part in (message, hint) if part and not isinstance(part, Message)]
    return Explanation(
        say(message if isinstance(message, Message) else _general(problem), lang),
        say(hint, lang) if isinstance(hint, Message) else None,
        "; ".join(english) or None,
    )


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
