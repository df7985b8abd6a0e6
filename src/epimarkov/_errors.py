"""Everything that a user can get wrong, as exceptions whose parts each front end can show its own way."""

from __future__ import annotations

import difflib
import errno
from collections.abc import Iterable
from dataclasses import dataclass

from epimarkov._language.words import (
    LANGUAGES,
    Message,
    Sentence,
    Text,
    Words,
    entry,
    message_of,
    printable,
    say,
)


@dataclass(frozen=True)
class Place:
    """Where a fault lies: a file's line, or the key of a model built in Python."""

    file: str | None = None
    line: int | None = None
    column: int | None = None
    _width: int = 1
    key: str | None = None
    text: str | None = None

    def __str__(self) -> str:
        if self.file is not None and self.line is not None:
            return f"{self.file}:{self.line}" + (f":{self.column}" if self.column else "")
        return ": ".join(part for part in (self.file, self.key) if part)

    def _excerpt(self) -> str:
        """The offending line, underlined, and cut to fit a terminal."""
        if not self.text:
            return ""
        offset = max((self.column or 1) - 1, 0)
        skipped = max(0, offset - 60)
        shown = printable(self.text[skipped : skipped + 110])
        if not self.column:
            return f"  {shown}"
        return f"  {shown}\n  {' ' * (offset - skipped)}{'^' * max(1, min(self._width, 50))}"


class Error(Exception):
    """A fault in a model, a file or a request.

    Attributes
    ----------
    code : a short stable name for the kind of fault, listed in docs/errors.md
    message : what is wrong
    hint : what to try, or None
    place : where it is, or None
    """

    def __init__(
        self, message: Sentence, code: str = "error", hint: Sentence | None = None, place: Place | None = None
    ) -> None:
        self.message, self.code, self.place = _worded(message), code, place
        self.hint = None if hint is None else _worded(hint)
        super().__init__(self.message)

    def __str__(self) -> str:
        where, hint = str(self.place) if self.place else "", say(self.hint or "", "en")
        lines = [
            f"{where + ': ' if where else ''}{say(self.message, 'en') or self.message} [{self.code}]",
            self.place._excerpt() if self.place else "",
            f"hint: {hint}" if hint else "",
        ]
        return "\n".join(line for line in lines if line)


class ModelError(Error):
    """The model cannot be read, or gives a rate that has no meaning."""


class SettingError(Error):
    """An argument or a file path is wrong, or asks a question that the model cannot answer."""


class UnknownName(SettingError, KeyError):
    """A wrong name in square brackets. It is a KeyError too, on which `get` and `in` rely."""

    def __init__(self, message: Sentence, hint: Sentence | None = None) -> None:
        super().__init__(message, "unknown-name", hint)


class LimitError(Error):
    """The request is past a stated limit on size, memory or work."""


class ModelWarning(UserWarning):
    """A serious finding of `check`, whose `code` it carries, about a model that was run all the same."""

    _finding: object = None

    def __init__(self, message: str, code: str = "") -> None:
        super().__init__(message)
        self.message, self.code = message, code


def suggest(wrong: object, known: Iterable[str], otherwise: Sentence | None = None) -> Message:
    """A hint that names the closest of the known words, or else lists them."""
    words = list(known)
    folded = {word.casefold(): word for word in words}
    close = difflib.get_close_matches(str(wrong)[:100].casefold(), folded, n=1)
    if close:
        return Message("errors.hint.did_you_mean", word=folded[close[0]])
    if otherwise or not words:
        return _worded(otherwise or Text("errors.hint.no_choices"))
    return Message("errors.hint.choose_from", words=words[:20] + ["..."] * (len(words) > 20))


def reason_of(error: Exception) -> Words:
    """Why the operating system refused. A rare reason is left in its own words."""
    if entry(key := f"storage.system.{errno.errorcode.get(getattr(error, 'errno', 0))}"):
        return Text(key)
    ours = error.args and isinstance(error.args[0], Message)
    return error.args[0] if ours else getattr(error, "strerror", None) or str(error)


def _worded(words: Sentence) -> Message:
    return message_of(words) if isinstance(words, Text) else words


def check_language(lang: object) -> str:
    if not isinstance(lang, str) or lang not in LANGUAGES:
        message = Message("model.error.language", given=f"{lang!r:.40}")
        raise SettingError(message, "bad-setting", suggest(lang, LANGUAGES))
    return lang
