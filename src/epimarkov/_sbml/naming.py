"""Making up names that clash with no others."""

from __future__ import annotations

from collections.abc import Iterable

_LONGEST = 90


class Names:
    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = set(taken)
        self._tries: dict[str, int] = {}

    def fresh(self, wish: str) -> str:
        name = stem = wish[:_LONGEST]
        while name in self._taken:
            self._tries[stem] = self._tries.get(stem, 1) + 1
            name = f"{stem}_{self._tries[stem]}"
        self._taken.add(name)
        return name
