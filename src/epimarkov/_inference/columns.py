"""Finding each observed series in a table, long or wide, by its name and its groups' labels."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np

from epimarkov._errors import SettingError, suggest
from epimarkov._expressions.values import Floats
from epimarkov._inference.rows import Rows, column_of
from epimarkov._simulation.outputs import OBSERVED
from epimarkov._simulation.report_laws import cells_of, series_label
from epimarkov._system.blocks import Ints
from epimarkov._system.system import MAX_COUNT, Observation, System

if TYPE_CHECKING:
    import pandas as pd

_MISSING = ("", "-", "na", "n/a", "nan")
_JOINERS = ("_", " ", ".", ":", "/")


class Columns:
    """`places` gives each row of the table its place among the `count` distinct times."""

    def __init__(self, table: pd.DataFrame, rows: Rows, system: System, places: Ints, count: int) -> None:
        self._table, self._rows, self._system, self._places, self._count = table, rows, system, places, count
        self.used, self.notices = {*rows.used, "run"}, list[str]()
        headings = {heading.casefold(): heading for heading in table.columns}
        self._labels = {
            group: self._label_numbers(group, group if group in table.columns else headings[group.casefold()])
            for group in system.groups
            if group.casefold() in headings
        }
        self._refuse_repeats()

    def read(self, series: Observation) -> Floats:
        """The reports shaped (times, cells), with NaN where there is none."""
        system = self._system
        sizes = [len(system.groups[group]) for group in series.by]
        found = np.full((self._count, *sizes), np.nan)
        across = [group for group in series.by if group not in self._labels]
        seen = np.zeros(sizes, bool)
        for cell in itertools.product(*(range(len(system.groups[group])) for group in across)):
            heading = self._heading(series, [system.groups[g][k] for g, k in zip(across, cell, strict=True)])
            if heading is not None:
                self.used.add(heading)
                chosen = dict(zip(across, cell, strict=True))
                index = [self._labels.get(g, np.full(len(self._places), chosen.get(g))) for g in series.by]
                numbers = self._numbers(heading, series)
                self._enter(found, (self._places, *index), numbers, heading)
                self._refuse_parts(numbers, heading)
                seen[tuple(index)] = True
        if not seen.any():
            raise self._lacking(series, across)
        if not seen.all():
            absent = [series_label(system, series, int(cell)) for cell in np.flatnonzero(~seen)]
            shown = ", ".join(absent[:6]) + (", ..." if len(absent) > 6 else "")
            self.notices.append(f"The data have nothing for {shown}, which is taken as missing.")
        return found.reshape(self._count, -1)

    def _heading(self, series: Observation, labels: list[str]) -> str | None:
        name, joined = series.name, [joiner.join(labels) for joiner in (", ", ",", *_JOINERS)]
        if any(heading.startswith(name + OBSERVED) for heading in self._table.columns):
            name += OBSERVED
        forms = [name]
        if labels:
            forms = [f"{name}[{text}]" for text in joined]
            forms += [name + joiner + text for joiner in _JOINERS for text in joined]
            forms += joined if sum(bool(other.by) for other in self._system.observations) == 1 else []
        present = [form for form in dict.fromkeys(forms) if form in self._table.columns]
        if len(present) > 1:
            message = f"the columns {present[0]!r} and {present[1]!r} both stand for the same series"
            raise SettingError(message, "bad-data", "keep one of them")
        return present[0] if present else None

    def _enter(self, found: Floats, index: tuple[Ints, ...], numbers: Floats, heading: str) -> None:
        given = np.flatnonzero(~np.isnan(numbers))
        index = tuple(part[given] for part in index)
        found[index] = numbers[given]
        # A total may be written once, or repeated on the row of every group.
        if (differs := found[index] != numbers[given]).any():
            raise SettingError(
                f"{heading!r} differs between groups at {self._rows.name(int(given[differs][0]))}, "
                "but the model observes only its total over them",
                "bad-data",
                "add the groups up first, or observe the series by group",
            )

    def _refuse_parts(self, numbers: Floats, heading: str) -> None:
        """Where no series is by a group, a number given for only some of its labels is not their total."""
        given = np.flatnonzero(~np.isnan(numbers))
        for group, labels in self._labels.items():
            if any(group in series.by for series in self._system.observations):
                continue
            there = np.zeros((self._count, len(self._system.groups[group])), bool)
            there[self._places[given], labels[given]] = True
            if len(partial := given[(~there).sum(axis=1)[self._places[given]] > 0]):
                raise SettingError(
                    f"{heading!r} is of only some {group} labels at {self._rows.name(int(partial[0]))}, "
                    "but the model observes its total over them",
                    "bad-data",
                    f"observe the series by group; or, if it is the total, drop the column {group!r}",
                )

    def _numbers(self, heading: str, series: Observation) -> Floats:
        import pandas as pd

        column = column_of(self._table, heading)
        if column.dtype.kind not in "iuf":
            text = column.astype(object).where(column.notna(), "").map(lambda cell: str(cell).strip())
            missing = text.str.casefold().isin(_MISSING)
            column = pd.to_numeric(text.where(~missing), errors="coerce")
            # As text, 1.200 may be a thousand and two hundred.
            unclear = (column.isna() & ~missing) | text.str.fullmatch(r"[1-9]\d{0,2}\.\d{3}")
            if unclear.any():
                row = int(unclear.to_numpy().argmax())
                message = f"{heading!r} holds the text {text.iloc[row][:40]!r} in {self._rows.name(row)}"
                raise SettingError(message, "bad-data", "read the file with read_counts, or mend the cell")
        numbers = column.to_numpy(float, na_value=np.nan)
        faults = [(np.abs(numbers) > MAX_COUNT, "too large", "bad-count", "mend it, or leave it empty")]
        if series.law != "normal":
            # Arithmetic leaves 28.999999999999996 for 29.
            whole = np.rint(numbers) + 0.0
            numbers = np.where(np.isclose(numbers, whole, rtol=1e-15, atol=1e-12), whole, numbers)
            mend = "mend it, or leave it empty if it is not known"
            faults += [
                (
                    numbers < 0,
                    "negative",
                    "negative-count",
                    f"{mend}; move a correction to the day it is for",
                ),
                (numbers > np.floor(numbers), "not whole", "fractional-count", f"{mend}; or use normal(...)"),
            ]
        for faulty, problem, code, hint in faults:
            if faulty.any():
                row = int(faulty.argmax())
                message = f"the count {heading} = {numbers[row]:.15g} in {self._rows.name(row)} is {problem}"
                raise SettingError(message, code, hint)
        return numbers

    def _label_numbers(self, group: str, heading: str) -> Ints:
        known = {label: number for number, label in enumerate(self._system.groups[group])}
        labels = [_label_text(cell, known) for cell in column_of(self._table, heading)]
        for row, label in enumerate(labels):
            if label not in known:
                message = f"{self._rows.name(row)} has the {group} {label[:40]!r}, which the model does not"
                raise SettingError(message, "unknown-label", suggest(label, known))
        self.used.add(heading)
        return np.array([known[label] for label in labels], np.int64)

    def _refuse_repeats(self) -> None:
        labels = np.column_stack([self._places, *self._labels.values()])
        _, firsts, same = np.unique(labels, axis=0, return_index=True, return_inverse=True)
        earlier = firsts[same.ravel()]
        if len(repeats := np.flatnonzero(earlier != np.arange(len(labels)))):
            row, word = int(repeats[0]), "time" if self._rows.dates is None else "date"
            raise SettingError(
                f"{self._rows.name(row)} repeats the {' and '.join([word, *self._labels])} "
                f"of row {earlier[row] + 1}",
                "repeated-time",
                "keep one of them, or add them up; rows of different places or ages need a column "
                "named after the model's group",
            )

    def _lacking(self, series: Observation, across: list[str]) -> SettingError:
        spare = [heading for heading in self._table.columns if heading not in self.used]
        hint = suggest(series.name, spare, "rename a column, or the series in [observe]")
        message = f"the model observes {series.name!r}, but the data have no such column"
        if across:
            example = f"{series.name}[{', '.join(cells_of(self._system, series)[0])}]"
            message = f"the model observes {series.name!r} by {' and '.join(across)}, but the data do not"
            hint = (
                f"give a column {across[0]!r} of labels, or a column for each, such as {example!r}; "
                "for a total, put sum(...) in the law"
            )
        return SettingError(message, "missing-series", hint, series.place)


def _label_text(cell: Any, known: dict[str, int]) -> str:
    text = str(cell).strip()
    return text.removesuffix(".0") if isinstance(cell, float) and text not in known else text
