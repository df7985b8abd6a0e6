"""The answers that `analyze` gathers, as objects, as plain data, as a table and as text."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from epimarkov._errors import Error, UnknownName, suggest
from epimarkov._kinds.results import Result
from epimarkov._language.words import Message
from epimarkov._methods import METHODS

if TYPE_CHECKING:
    import pandas as pd

_TITLES = {
    "r0": "R0",
    "r0_formula": "R0 as a formula",
    "r0_susceptible": "R0, all susceptible",
    "herd_immunity": "herd-immunity threshold",
    "quasi_stationary": "quasi-stationary law",
    "largest_dt": "largest valid dt",
    "extinction_quantiles": "extinction, quantiles",
}


@dataclass(frozen=True)
class Answer:
    """`result` is what the function for this question returns, `data` its figures, and `lines` its words."""

    result: Any
    data: dict[str, Any]
    lines: list[str]
    distribution: pd.Series | None = None


@dataclass(frozen=True, repr=False)
class Analysis(Result):
    """Every answer that applies to a model and is affordable. `analysis["r0"]` is the result of `r0`.

    Attributes
    ----------
    left_out : for each other question, the error that says why it has no answer
    notes : what else must be known to read the answers
    attrs : what is needed to make the result again
    """

    _kind = "analysis"

    attrs: dict[str, Any]
    _answers: dict[str, Answer] = field(default_factory=dict)
    left_out: dict[str, Error] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def __getitem__(self, question: str) -> Any:
        if question in self.left_out:
            raise self.left_out[question]
        if question not in self._answers:
            message = Message("calls.analysis.no_answer", question=question)
            raise UnknownName(message, suggest(question, self._answers))
        return self._answers[question].result

    def _ipython_key_completions_(self) -> list[str]:
        return list(self._answers)

    def __iter__(self) -> Iterator[str]:
        return iter(self._answers)

    def to_dict(self) -> dict[str, Any]:
        """Plain data for strict JSON: an infinite number is the text "inf", and an unknown one is None."""
        answers = {
            name: answer.data
            | ({} if answer.distribution is None else {"probability": answer.distribution.to_dict()})
            for name, answer in self._answers.items()
        }
        left_out = {
            name: {"code": error.code, "message": error.message, "hint": error.hint}
            for name, error in self.left_out.items()
        }
        return strict(self.attrs | {"answers": answers, "left_out": left_out, "notes": self.notes})

    def _to_frame(self) -> pd.DataFrame:
        """A row for each figure, and one for each question that was left out."""
        import pandas as pd

        rows = [
            (name, part, value)
            for name, answer in self._answers.items()
            for part, value in _flattened(answer.data)
        ]
        rows += [(name, "left out", error.message) for name, error in self.left_out.items()]
        frame = pd.DataFrame(
            [(q, p, math.nan, v) if isinstance(v, str) else (q, p, float(v), "") for q, p, v in rows],
            columns=["question", "part", "value", "text"],
        )
        frame.attrs = self.attrs
        return frame

    def __repr__(self) -> str:
        step = f", dt {self.attrs['dt']:g}" if "dt" in self.attrs else ""
        unit = self.attrs["time_unit"] if METHODS[self.attrs["method"]].has_clock else "event"
        heading = f"{self.attrs['name'] or 'model'}: {self.attrs['method']}{step}"
        reasons: dict[str, list[str]] = {}
        for name, error in self.left_out.items():
            reasons.setdefault(error.message, []).append(_title(name))
        width = max((len(_title(name)) for name in self._answers), default=0) + 2
        answers = [
            _filled(("" if k else _title(name)).ljust(width) + line, width + 2)
            for name, answer in self._answers.items()
            for k, line in enumerate(answer.lines)
        ]
        omitted = [_filled(f"  {'; '.join(names)}: {reason}", 4) for reason, names in reasons.items()]
        parts = [
            [heading + (f"; the unit of time is one {unit}" if unit else "")],
            answers,
            ["Left out", *omitted] if omitted else [],
            [_filled(note, 2) for note in self.notes],
        ]
        return "\n\n".join("\n".join(part) for part in parts if part)


def answers_of(analysis: Analysis) -> dict[str, Answer]:
    return analysis._answers


def distributions_of(analysis: Analysis) -> list[pd.Series]:
    return [answer.distribution for answer in analysis._answers.values() if answer.distribution is not None]


def strict(data: Any) -> Any:
    """The same data, with nothing that strict JSON lacks."""
    if isinstance(data, Mapping):
        return {str(name): strict(value) for name, value in data.items()}
    if isinstance(data, list | tuple):
        return [strict(value) for value in data]
    if isinstance(data, float):
        return float(data) if math.isfinite(data) else None if math.isnan(data) else str(float(data))
    return data


def _flattened(data: Mapping[str, Any], before: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in data.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{before}{name}: ")
        elif isinstance(value, list):
            yield from ((f"{before}{name}", item) for item in value)
        elif value not in (None, ""):
            yield f"{before}{name}", value


def _title(question: str) -> str:
    if question.startswith("critical "):
        return question
    return _TITLES.get(question, question.replace("_", " "))


def _filled(text: str, indent: int) -> str:
    return textwrap.fill(text, 109, subsequent_indent=" " * indent, break_on_hyphens=False)
