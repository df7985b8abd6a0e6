"""Reading a run of letters, such as βSI, as a product of the declared names."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable

from epimarkov._expressions.latex import GREEK_LETTERS
from epimarkov._expressions.parser import canonical
from epimarkov._model.odes.notation import GREEK

SPELT_OUT = re.compile(f"(?:var)?(?:{'|'.join(sorted(GREEK, key=len, reverse=True))})")


def spellings_of(name: str) -> set[str]:
    """With Greek letters written or spelt out, and with or without the underscore before a subscript."""
    plain = canonical(name)
    found = re.fullmatch(rf"({SPELT_OUT.pattern}|[^\W\d_])_?(\w*)", plain)
    if not found:
        return {plain}

    def either(part: str) -> set[str]:
        return {part, GREEK.get(part.removeprefix("var"), part), GREEK_LETTERS.get(part, part)}

    heads, indices = either(found[1]), either(found[2])
    joints = ("", "_") if found[2] else ("",)
    return {plain, *map("".join, itertools.product(heads, joints, indices))}


class Vocabulary:
    """The declared names under all their spellings. A name's own spelling is never another's."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = list(dict.fromkeys(names))
        self.meanings: dict[str, list[str]] = {}
        for name in self.names:
            for spelling in spellings_of(name):
                self.meanings.setdefault(spelling, []).append(name)
        # Beside varphi, the letter is phi's.
        self.meanings |= {GREEK[n]: [n] for n in self.names if n in GREEK and f"var{n}" in self.names}
        self.meanings |= {canonical(name): [name] for name in self.names}
        self._longest = max(map(len, self.meanings), default=0)

    def spelling(self, name: str) -> str:
        """The declared name that it stands for, or else itself."""
        return self.meanings.get(name, [name])[0]

    def readings(self, word: str) -> list[tuple[str, ...]]:
        """Up to two ways to read the word. A whole name is itself, and no Greek name is cut in two."""
        if word in self.meanings:
            return [(name,) for name in self.meanings[word][:2]]
        return self._from_each(word)[0]

    def unknown_part(self, word: str) -> tuple[int, int]:
        """What is left of a word that has no reading, once the known names are taken from its ends."""
        rests = self._from_each(word)
        end = next(k for k in range(1, len(word) + 1) if rests[k])
        heads = (k for k in range(end - 1, 0, -1) if word[k].isalpha() and self._from_each(word[:k])[0])
        start = next((k for k in heads if k not in _within_greek(word)), 0) if len(word) < 100 else 0
        # An ordinary word is more likely to be one name.
        return (0, len(word)) if re.fullmatch("[a-z]+", word) else (start, end)

    def _from_each(self, word: str) -> list[list[tuple[str, ...]]]:
        within = _within_greek(word)
        found: list[list[tuple[str, ...]]] = [[] for _ in word] + [[()]]
        for start in reversed(range(len(word))):
            ends = () if start in within else range(min(len(word), start + self._longest), start, -1)
            ways = (
                (name, *rest)
                for end in ends
                for name in self.meanings.get(word[start:end], ())
                for rest in found[end]
            )
            found[start] = list(itertools.islice(ways, 2))
        return found


def _within_greek(word: str) -> set[int]:
    return {k for found in SPELT_OUT.finditer(word) for k in range(found.start() + 1, found.end())}
