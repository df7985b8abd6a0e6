"""How an outbreak starts and how it ends: exactly, or else as the runs suggest."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import epimarkov as em
from epimarkov._language.words import Message, Text
from epimarkov._methods import METHODS, Verb
from epimarkov._web.choices import Choices
from epimarkov._web.tasks.simulation import Runs
from epimarkov._web.tasks.task import FIGURES, TABLES, Done, Task
from epimarkov._web.worker import Progress

if TYPE_CHECKING:
    from epimarkov._reports.blocks import Block

_ESTIMABLE = ("final_size", "extinction_time")


@dataclass(frozen=True)
class _Answers(Task):
    choices: Choices

    questions: ClassVar[Sequence[str]]

    def compute(self, progress: Progress) -> Any:
        method = METHODS[self.choices.method].for_verb(Verb.OUTCOMES).name
        dt, only = self.choices.step(method), list(self.questions)
        return em.analyze(self.choices.model(), method, dt=dt, only=only, progress=progress)

    def blocks(self, result: Any) -> Sequence[Block]:
        from epimarkov._reports.of_analysis import analysis_blocks

        # The hints name budgets and functions that the page does not have.
        return analysis_blocks(result, hints=False)

    def offers(self, result: Any, blocks: Sequence[Block]) -> list[str]:
        return super().offers(result, blocks) if self._any_in(result) else []

    def _any_in(self, result: Any) -> bool:
        return any(name in result for name in self.questions)

    def _is_another(self, result: Any) -> bool:
        """Whether the answers are those of the chain behind the chosen method."""
        return bool(METHODS[result.attrs["method"]] is not METHODS[self.choices.method])


class Start(_Answers):
    questions = ("r0", "minor_outbreak")
    downloads = ("report.html", "model.toml")

    def blocks(self, result: Any) -> Sequence[Block]:
        from epimarkov._reports.blocks import Headlines

        blocks = list(super().blocks(result))
        if self._is_another(result) and "minor_outbreak" in result and isinstance(blocks[0], Headlines):
            *before, chance = blocks[0].items
            whose = Message(
                "plans.other.chance", method=_label(result), chosen=_label_of(self.choices.method)
            )
            blocks[0] = Headlines([*before, replace(chance, notes=[whose, *chance.notes])])
        return blocks


class Ending(_Answers):
    questions = (*_ESTIMABLE, "extinction_quantiles")
    downloads = ("report.html", *FIGURES, *TABLES, "model.toml")

    def blocks(self, result: Any) -> Sequence[Block]:
        from epimarkov._reports.blocks import Subheading

        if not self._is_another(result):
            return super().blocks(result)
        heading = Subheading(Text("plans.other.heading", method=_label(result)))
        return [heading, *super().blocks(result)] if self._any_in(result) else []

    def facts(self, result: Any) -> tuple[str, ...]:
        """What is left to be read off the runs."""
        return tuple(name for name in _ESTIMABLE if name in result.left_out or self._is_another(result))


@dataclass(frozen=True)
class Estimates(Runs):
    runs: Done
    which: tuple[str, ...]

    downloads = ("report.html", *FIGURES, *TABLES, "model.toml")

    def compute(self, progress: Progress) -> Any:
        return self.runs.result(progress)

    def blocks(self, result: Any) -> Sequence[Block]:
        from epimarkov._reports.of_runs import estimate_blocks

        if result.sizes["run"] > 1:
            return estimate_blocks(result, which=self.which)
        return _end_of_the_path(result)

    def offers(self, result: Any, blocks: Sequence[Block]) -> list[str]:
        return super().offers(result, blocks) if blocks and result.sizes["run"] > 1 else []


def _end_of_the_path(path: Any) -> list[Block]:
    from epimarkov._model.provenance import model_of
    from epimarkov._reports.blocks import Headline, Headlines
    from epimarkov._reports.phrases import figure, kinds_of_infection, sentences, span

    model, until = model_of(path.attrs), span(float(path["time"][-1]), path.attrs, 10)
    text = Text("plans.path.of", method=_label(path))
    items = []
    if model.infections:
        total = float(em.summarize(path).outcomes.loc["infections", "mean"])
        told = sentences(text, kinds_of_infection(path.attrs))
        items.append(Headline(Text("plans.path.infections", until=until), figure(total), "", told))
    if model.infected:
        left = sum(float(path[name].isel(time=-1).sum()) for name in model.infected)
        items.append(Headline(Text("plans.path.infected", until=until), figure(round(left, 2)), "", text))
    return [Headlines(items)] if items else []


def _label(result: Any) -> Text:
    return _label_of(result.attrs["method"])


def _label_of(method: str) -> Text:
    return Text(f"methods.{method}.label")
