"""Where each key of a model was written, so that an error can point at it."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

from epimarkov._errors import Error, ModelError, Place
from epimarkov._language.words import Sentence
from epimarkov._model.syntax.toml_shape import masked

Key = tuple[str | int, ...]

_PART = r"""(?:"[^"]*"|'[^']*'|[^\s=.\[\]#"'{},]+)"""
_DOTTED = rf"{_PART}(?:\s*\.\s*{_PART})*"
_HEADER = re.compile(rf"\s*(\[\[?)\s*({_DOTTED})\s*\]\]?\s*(?:#.*)?$")
_ASSIGNMENT = re.compile(rf"\s*({_DOTTED})\s*=(?!=)")
_LONG_QUOTES = re.compile("'{3}|\"{3}")


@dataclass(frozen=True)
class Source:
    """A model's file, or nothing for one built in Python. `replaced` keys no longer hold what it says.

    In a model made from another, `origins` pairs a key with the one that it had in the source `before`.
    `implied` has the places of keys that nobody wrote, such as the transitions that [odes] stand for.
    """

    file: str | None = None
    text: str = ""
    replaced: frozenset[Key] = frozenset()
    origins: tuple[tuple[Key, Key], ...] = ()
    before: Source | None = None
    implied: tuple[tuple[Key, Place], ...] = ()

    def error(self, key: Key, message: Sentence, code: str, hint: Sentence | None = None) -> ModelError:
        return ModelError(message, code, hint, self.place(key))

    def locate(self, error: Error, key: Key) -> Error:
        """Move an error from its place within an expression to that expression's place in the model."""
        error.place = self.place(key, error.place)
        return error

    def place(self, key: Key, within: Place | None = None) -> Place:
        if implied := self._implied.get(key[:2]):
            return implied
        if self.before and key[:2] not in self.replaced:
            return self.before.place((*dict(self.origins).get(key[:2], key[:2]), *key[2:]), within)
        dotted = ".".join(str(part + 1) if isinstance(part, int) else part for part in key)
        known = next((key[:n] for n in range(len(key), 0, -1) if key[:n] in self._first_lines), None)
        if known is None or key[:2] in self.replaced:
            file = None if key[:2] in self.replaced else self.file
            return replace(within or Place(), file=file, key=dotted)
        first = self._first_lines[known]
        inner = next((part for part in reversed(key[len(known) :]) if isinstance(part, str)), None)
        sought = within.text if within and within.text else inner
        for number in range(first, self._next_line.get(first, len(self._lines))):
            line = self._lines[number]
            quoted = [line.find(quote + sought + quote) + 1 for quote in "\"'"] if sought else []
            # One line of a text of several has a quote at one end at most.
            if sought and within and not any(quoted) and sought in _LONG_QUOTES.split(line):
                return Place(
                    self.file,
                    number + 1,
                    line.rfind(sought) + (within.column or 1),
                    within._width,
                    dotted,
                    line,
                )
            if within and any(quoted):
                column = next(filter(None, quoted)) + (within.column or 1)
                return Place(self.file, number + 1, column, within._width, dotted, line)
            if inner and not within and (match := re.search(rf"(?<!\w){re.escape(inner)}\W?\s*=", line)):
                return Place(self.file, number + 1, match.start() + 1, len(inner), dotted, line)
        return Place(self.file, first + 1, key=dotted, text=self._lines[first])

    def comment(self, key: Key) -> str:
        """What is said at the end of the key's line, even if its value has been replaced since."""
        if (number := self._first_lines.get(key)) is None:
            return self.before.comment(dict(self.origins).get(key, key)) if self.before else ""
        line = self._lines[number]
        return line[len(masked(line).rstrip()) :].strip().lstrip("#").strip()

    @cached_property
    def _implied(self) -> dict[Key, Place]:
        return dict(self.implied)

    @cached_property
    def _lines(self) -> list[str]:
        return self.text.split("\n")

    @cached_property
    def _next_line(self) -> dict[int, int]:
        starts = sorted(set(self._first_lines.values()))
        return dict(pairwise(starts))

    @cached_property
    def _first_lines(self) -> dict[Key, int]:
        found: dict[Key, int] = {}
        table: Key = ()
        items: dict[Key, int] = {}
        open_brackets = 0
        for number, (line, bare) in enumerate(zip(self._lines, masked(self.text).split("\n"), strict=True)):
            if not open_brackets and "[" in bare and (header := _HEADER.match(line)):
                table = _split(header[2])
                if header[1] == "[[":
                    found.setdefault(table, number)
                    items[table] = items.get(table, -1) + 1
                    table = (*table, items[table])
                elif table[:1] in items:
                    table = (table[0], items[table[:1]], *table[1:])
                found.setdefault(table, number)
                continue
            if not open_brackets and "=" in bare and (assignment := _ASSIGNMENT.match(line)):
                found.setdefault((*table, *_split(assignment[1])), number)
            open_brackets = max(0, open_brackets + bare.count("[") - bare.count("]"))
        # A table with no heading of its own, as a is under [a.b], begins with its first key.
        for key, number in list(found.items()):
            for length in range(1, len(key)):
                found.setdefault(key[:length], number)
        return found


def _split(dotted: str) -> Key:
    return tuple(part.strip("\"'") for part in re.findall(_PART, dotted))
