"""A derivation as the sections of a page, and as text. A part with no formula gives its reason and number."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from epimarkov._api.derivation import Derivation, works_of
from epimarkov._language.words import Text, own_words, printable, say
from epimarkov._model.provenance import model_of
from epimarkov._reports.blocks import Block, Listing, Page, Paragraph, Section, Subheading, Table
from epimarkov._reports.calls import Call, settings_of
from epimarkov._reports.derivation.chance import diffusion_blocks, extinction_blocks, moment_blocks
from epimarkov._reports.derivation.equilibria import equilibrium_blocks, stability_blocks
from epimarkov._reports.derivation.pen import Pen, or_why_not, said, told
from epimarkov._reports.derivation.threshold import elasticity_blocks, reproduction_blocks
from epimarkov._reports.of_model import model_blocks
from epimarkov._reports.phrases import word
from epimarkov._reports.report import repeat_blocks, title_of
from epimarkov._reports.spans import spans

_WRITERS: dict[str, Callable[[Derivation, Pen], Iterable[Block]]] = {
    "reproduction": reproduction_blocks,
    "elasticities": elasticity_blocks,
    "equilibria": equilibrium_blocks,
    "stability": stability_blocks,
    "extinction": extinction_blocks,
    "diffusion": diffusion_blocks,
    "moments": moment_blocks,
}
PARTS = tuple(_WRITERS)


def derivation_preface(found: Derivation) -> list[Block]:
    """Which process is meant, and what else must be known to read the formulas."""
    works = works_of(found)
    process, dt = Text(f"methods.{works.process.method.name}.title"), works.process.dt
    process = told("process.stepped", process=process, dt=dt) if dt else process
    kind = "own_step" if works.own.has_own_step else "euler" if works.process.method.steps else "continuous"
    return [said(f"process.{kind}", process=process), said("checked"), *map(Paragraph, found.notes)]


def derivation_sections(
    found: Derivation, only: Sequence[str] | None = None, *, latex: bool = True
) -> list[Section]:
    """One for each of the PARTS, or for `only` those."""
    pen = Pen(found, latex=latex)
    return [
        Section(told(f"{part}.title"), or_why_not(_WRITERS[part], found, pen))
        for part in (PARTS if only is None else only)
    ]


def derivation_blocks(found: Derivation) -> list[Block]:
    parts = ([Subheading(section.title), *section.blocks] for section in derivation_sections(found))
    return [*derivation_preface(found), *(block for part in parts for block in part)]


def derivation_page(found: Derivation) -> Page:
    model = model_of(found.attrs)
    sections = [
        Section(told("preface"), derivation_preface(found)),
        *derivation_sections(found),
        Section(word("section.model"), model_blocks(model)),
        Section(word("section.repeat"), repeat_blocks(found)),
    ]
    return Page(model.name, title_of(found), own_words(model.description), sections)


def derivation_call(found: Derivation) -> Call:
    return Call("derive", "derive", "found", settings_of(found.attrs, seconds=10))


def derivation_text(found: Derivation, lang: str = "en") -> str:
    parts = list(_as_text(derivation_preface(found), lang))
    for section in derivation_sections(found, latex=False):
        title = say(section.title, lang)
        parts += [f"{title}\n{'=' * len(title)}", *_as_text(section.blocks, lang)]
    return "\n\n".join(parts)


def _as_text(blocks: Iterable[Block], lang: str) -> Iterator[str]:
    def words(what: Any) -> str:
        return printable("".join(map(str, spans(what, lang))))

    for block in blocks:
        match block:
            case Paragraph():
                text = "".join(map(str, spans(block.text, lang)))
                lines = textwrap.wrap(text, 100, break_on_hyphens=False, break_long_words=False)
                yield "\n".join(map(printable, lines))
            case Subheading():
                yield f"{words(block.text)}\n{'-' * len(words(block.text))}"
            case Listing():
                yield textwrap.indent(block.code, "  ")
            case Table():
                rows = [list(map(words, row)) for row in (block.columns, *block.rows)]
                widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
                lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
                yield "\n".join(filter(None, [words(block.title), *lines, words(block.caption)]))
