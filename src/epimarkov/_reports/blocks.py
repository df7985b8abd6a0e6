"""What a page is made of. Each kind of block has a macro of its name in templates/blocks.html."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from epimarkov._language.words import Text, Words
from epimarkov._reports.spans import Mention, Rich


@dataclass(frozen=True)
class Paragraph:
    text: Rich


@dataclass(frozen=True)
class Subheading:
    text: Words


@dataclass(frozen=True)
class Items:
    items: Sequence[Rich]
    numbered: bool = False


@dataclass(frozen=True)
class Formula:
    """Displayed mathematics, in LaTeX. Each `\\text{key}` in it is replaced by `words[key]`."""

    title: Words
    latex: Words
    words: Mapping[str, Words] = field(default_factory=dict)


@dataclass(frozen=True)
class Equations:
    """A part of a model's description, as mathematics; or as plain text, if the model is very large.

    The definitions that it shares with the parts that it comes `after` are not given again.
    """

    title: Words
    text: Words
    model: Any
    part: str
    after: Sequence[str] = ()


@dataclass(frozen=True)
class Listing:
    """Code or a model file. With a `file`, the end of a file's name, it is also written beside the page."""

    title: Words
    code: str
    file: str | None = None


@dataclass(frozen=True)
class Table:
    """Cells are words or numbers. A study's is also written beside the page, as CSV with every digit.

    A row of one cell heads the rows below it. Columns from `figures_from` on are set as numbers.
    """

    name: str
    title: Rich
    caption: Rich
    columns: Sequence[Rich]
    rows: Sequence[Sequence[Any]]
    figures_from: int | None = None
    # Too many for a page, but saved with the rest.
    rows_left_off: Sequence[Sequence[Any]] = ()


@dataclass(frozen=True)
class Series:
    """A "line", "steps", "dashes", "dots" (joined), "bars" or "crosses"; a "band", whose y is (low, high);
    or a "histogram", whose x are the edges.

    Series with the same `colour`, which is any name, look alike; a compartment's name gives its usual colour,
    and None gives black. The legend lists each label once.
    """

    style: str
    x: Any
    y: Any
    colour: str | None = None
    label: Words | None = None


@dataclass(frozen=True)
class Panel:
    title: Words
    x_label: Words
    series: Sequence[Series]


@dataclass(frozen=True)
class Chart:
    name: str
    title: Words
    caption: Words
    y_label: Words
    panels: Sequence[Panel]


@dataclass(frozen=True, eq=False)
class Plot:
    """What `plot` draws of a result with these options. `alt` says what it shows, for who cannot see it."""

    name: str
    alt: Words
    caption: Rich
    result: Any
    options: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Headline:
    """One answer: its figure, what goes beside that, and what it means and when it holds."""

    label: Words
    value: Any
    detail: Words
    text: Words
    notes: Sequence[Words] = ()


@dataclass(frozen=True)
class Headlines:
    items: Sequence[Headline]


@dataclass(frozen=True)
class Notes:
    """Notes, warnings, findings or errors, each after its subject, if any. The tones are those of Tally."""

    title: Words
    items: Sequence[tuple[Any, Any]]
    tone: str = "plain"


@dataclass(frozen=True)
class Facts:
    items: Sequence[tuple[Words, Any]]


@dataclass(frozen=True)
class Tally:
    """Headline figures, as (tone, value, label). The tones are "good", "fair", "bad" and "plain"."""

    items: Sequence[tuple[str, Any, Words]]


@dataclass(frozen=True)
class Card:
    """A finding: a badge in a tone, labelled facts side by side, the reason, and small print."""

    tone: str
    badge: Words
    title: Words
    facts: Sequence[tuple[Words, Words]]
    text: Words
    aside: Words | None
    footnote: Words


Drawn = Chart | Plot
# Word and LaTeX set these, and documents/manuscript.py rewrites the others as these.
Plain = Paragraph | Subheading | Items | Formula | Listing | Table | Drawn
Block = Plain | Equations | Headlines | Notes | Facts | Tally | Card


@dataclass(frozen=True)
class Section:
    title: Words
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    """`name` starts the name of each of the page's files. Word and LaTeX number every page's exhibits."""

    name: str
    title: Words
    subtitle: Words
    sections: Sequence[Section]
    numbered: bool = False

    def blocks(self) -> list[Block]:
        return [block for section in self.sections for block in section.blocks]


@dataclass(frozen=True)
class Number:
    """`counter` is "table" or "figure"."""

    counter: str
    value: int

    @property
    def word(self) -> Text:
        return Text(f"documents.{self.counter}")


class Numbering:
    """The numbers of the tables and figures among some blocks."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self._found: list[tuple[Table | Drawn, Number]] = []
        for counter, kind in (("table", Table), ("figure", Drawn)):
            shown = [
                block for block in blocks if isinstance(block, Table | Drawn) and isinstance(block, kind)
            ]
            self._found += [(block, Number(counter, k)) for k, block in enumerate(shown, 1)]

    def of(self, wanted: Table | Drawn | Mention) -> Number:
        named = wanted.name if isinstance(wanted, Mention) else None
        return next(number for block, number in self._found if block is wanted or block.name == named)
