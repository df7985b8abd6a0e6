"""Measuring text, and breaking it into lines that fit."""

from __future__ import annotations

import functools
import unicodedata
from typing import Any

from matplotlib import font_manager

# Users' names are shown as they are: a pair of dollar signs is not mathematics.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
# Hinting can make text this much wider than its outlines.
_HINTED = 1.04


def inches_of(text: str, size: float) -> float:
    """The width of the widest line, at a size in points."""
    return max(sum(map(_ems, line)) for line in text.split("\n")) * _HINTED * size / 72


@functools.cache
def _ems(character: str) -> float:
    font = font_manager.get_font(font_manager.findfont("DejaVu Sans"))
    if not font.get_char_index(ord(character)):
        return 0.0 if unicodedata.combining(character) else 1.15
    font.set_size(100, 72)
    return font.load_char(ord(character)).linearHoriAdvance / 65536 / 100


def wrapped(text: str, size: float, inches: float, most_lines: int = 4) -> str:
    """Broken after spaces and underscores, or else within a word. What is still too long ends in "…"."""
    lines: list[str] = []
    for rest in text.split("\n"):
        while len(lines) <= most_lines and (fitting := _fitting(rest, size, inches)) < len(rest):
            cut = max(rest.rfind(" ", 1, fitting + 1), rest.rfind("_", 1, fitting)) + 1 or fitting
            lines.append(rest[:cut].rstrip())
            rest = rest[cut:].lstrip()
        lines.append(rest)
    if len(lines) > most_lines:
        lines[most_lines - 1 :] = [lines[most_lines - 1][:-1] + "…"]
    return "\n".join(lines)


def _fitting(line: str, size: float, inches: float) -> int:
    """How many characters fit, and at least one."""
    for count, character in enumerate(line):
        inches -= inches_of(character, size)
        if inches < 0 and count:
            return count
    return len(line)
