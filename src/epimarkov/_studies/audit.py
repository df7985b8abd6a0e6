"""What a study fills in: its claims, formulas, figures and tables, in no language yet."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import epimarkov as em
from epimarkov._language.words import Text, Words, entry
from epimarkov._reports.blocks import Block, Chart, Formula, Panel, Paragraph, Plot, Table
from epimarkov._reports.formulas import displays, with_cases_below
from epimarkov._studies.verdicts import Ruling

SEED = 1


def word(key: str, /, **values: Any) -> Text:
    """Words that the studies share."""
    return Text(f"studies.{key}", **values)


@dataclass(frozen=True)
class Claim:
    """`key` is the claim's entry in the catalogue, and `values` fill the fields of all its parts."""

    id: str
    key: str
    where: Text
    ruling: Ruling
    values: Mapping[str, Any]

    def part(self, name: str) -> Text:
        """The "claim", "paper", "computed" or "why"."""
        return Text(f"{self.key}.{name}", **self.values)

    @property
    def guess(self) -> Text | None:
        return word("guess", text=self.part("guess")) if entry(f"{self.key}.guess") else None


@dataclass
class Audit:
    """Each method takes the name of an entry in the study's catalogue, and values for its fields."""

    name: str
    models: dict[str, em.Model]
    claims: list[Claim] = field(default_factory=list)
    theory: list[Block] = field(default_factory=list)
    exhibits: list[Block] = field(default_factory=list)

    def text(self, key: str, /, **values: Any) -> Text:
        return Text(f"{self.name}.{key}", **values)

    def claim(self, id: str, where: str, ruling: Ruling, /, **values: Any) -> None:
        """`where` is like "abstract, figure 3(a)". The ids "plateau:S" and "plateau:I" share an entry."""
        parts = (part.partition(" ") for part in where.split(", "))
        places = word("list", items=[word(f"place.{kind}", number=number) for kind, _, number in parts])
        self.claims.append(Claim(id, f"{self.name}.claims.{id.partition(':')[0]}", places, ruling, values))

    def explain(self, key: str) -> None:
        self.theory.append(Paragraph(self.text(key)))

    def formula(self, title: str, latex: str) -> None:
        # Cases lose the names of their transitions, to fit a printed page.
        latex = with_cases_below(re.sub(r"\\quad \\text\{\(.*\)\}", "", latex))
        self.theory.append(Formula(word(f"formula.{title}"), latex, {"otherwise": word("otherwise")}))

    def derive(self, title: str, model: em.Model, part: str) -> None:
        """A formula as the library derives it from the model."""
        self.formula(title, displays(model.describe(part, format="latex"))[0])

    def diagram(
        self, name: str, compartments: Sequence[str], rates: Sequence[str], moves: Sequence[Any]
    ) -> None:
        """The flow diagram of these moves, as the paper draws it. No value in it matters."""
        sketch = em.Model(
            compartments=dict.fromkeys(compartments, 1),
            parameters=dict.fromkeys(rates, 1),
            transitions={f"arrow{k}": move for k, move in enumerate(moves)},
        )
        title, caption = self._heads("figures", name, {})
        self.theory.append(Plot(name, title, caption, sketch, {"title": title}))

    def chart(self, name: str, y_label: str, panels: Sequence[Panel], /, **values: Any) -> None:
        self.exhibits.append(Chart(name, *self._heads("figures", name, values), word(y_label), panels))

    def table(
        self, name: str, columns: Sequence[Words], rows: Sequence[Sequence[Any]], /, **values: Any
    ) -> None:
        self.exhibits.append(Table(name, *self._heads("tables", name, values), columns, rows))

    def _heads(self, kind: str, name: str, values: Mapping[str, Any]) -> tuple[Text, Text]:
        return self.text(f"{kind}.{name}.title", **values), self.text(f"{kind}.{name}.caption", **values)
