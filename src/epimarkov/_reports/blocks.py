"""What a page is made of. Each kind of block has a macro of its name in templates/blocks.html."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from epimarkov._language.words import Words


@dataclass(frozen=True)
class Paragraph:
    text: Words


@dataclass(frozen=True)
class Formula:
    """Displayed mathematics, in LaTeX. Each `\\text{key}` in it is replaced by `words[key]`."""

    title: Words
    latex: str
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
    title: Words
    caption: Words
    columns: Sequence[Words]
    rows: Sequence[Sequence[Any]]
    figures_from: int | None = None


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
    caption: Words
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
Block = Paragraph | Formula | Equations | Listing | Table | Drawn | Headlines | Notes | Facts | Tally | Card


@dataclass(frozen=True)
class Section:
    title: Words
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    """`name` starts the name of each of the page's files."""

    name: str
    title: Words
    subtitle: Words
    sections: Sequence[Section]

    def blocks(self) -> list[Block]:
        return [block for section in self.sections for block in section.blocks]
