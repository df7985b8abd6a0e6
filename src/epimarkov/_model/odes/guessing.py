"""The names in equations that come with none declared, guessed from how papers write them."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable

from epimarkov._expressions.latex import GREEK_LETTERS
from epimarkov._model.odes.products import SPELT_OUT, Vocabulary

_GREEK = re.compile(rf"{SPELT_OUT.pattern}|[{''.join(GREEK_LETTERS)}]")
_LETTER = re.compile(rf"{_GREEK.pattern}|.")


def typed(name: str) -> str:
    """As a keyboard has it: beta_h for βh."""
    head, index = GREEK_LETTERS.get(name[0], name[0]), "".join(GREEK_LETTERS.get(c, c) for c in name[1:])
    return f"{head}_{index}" if name[0] in GREEK_LETTERS and index[:1].isalpha() else head + index


class Guesser:
    """`indices` are the subscripts of the compartments, which a PDF sets on the line, as in βhSh."""

    def __init__(self, known: Iterable[str], compartments: Collection[str]) -> None:
        self.vocabulary = Vocabulary(known)
        self.compartments = Vocabulary(compartments).meanings
        self.indices = {name[1:].lstrip("_") for name in compartments if len(name) <= 3} - {""}

    def learn(self, names: Iterable[str]) -> None:
        new = (typed(name) for name in names if not self.vocabulary.meanings.get(name))
        for name in new:
            self.vocabulary = Vocabulary([*self.vocabulary.names, name])

    def factors(self, word: str) -> list[str]:
        """The word as a product of letters, each with its subscript."""
        found = []
        while word:
            end = self._end_of_name(word)
            found.append(word[:end])
            word = word[end:]
        return found

    def _end_of_name(self, word: str) -> int:
        head = next(_LETTER.finditer(word)).end()
        known = max(
            (k for k in range(head, len(word) + 1) if word[:k] in self.vocabulary.meanings), default=0
        )
        if (
            known
            and not re.match(r"[\d_]", word[known:])
            and (known > head or word[head : head + 1] not in self.indices)
        ):
            return known
        if word[head : head + 1] == "_":
            ends = range(head + 2, len(word))
            return next((k for k in ends if self._begins_name(word[k:], word[head + 1 : k])), len(word))
        if digits := re.match(r"\d+", word[head:]):
            return head + digits.end()
        indexed = word[head : head + 1] in self.indices and not _GREEK.match(word, head)
        return head + (indexed and not self.vocabulary.readings(word[head:]))

    def _begins_name(self, rest: str, index: str) -> bool:
        """Whether a subscript ends here. One that is a word, as in mu_birds, runs to the end."""
        if rest[0].isdigit() or rest[0] == "_":
            return False
        capital = rest[0].isupper() and not index.isupper()
        return (
            capital
            or index.isdigit()
            or not rest[0].isascii()
            or (len(index) == 1 and bool(self.vocabulary.readings(rest)))
        )
