"""What every task can do, and a task that has been done."""

from __future__ import annotations

import pickle
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import epimarkov as em
from epimarkov._language.words import Words
from epimarkov._web.editing import keys_in, rewritten
from epimarkov._web.result_files import result_in
from epimarkov._web.worker import Progress

if TYPE_CHECKING:
    from epimarkov._reports.blocks import Block, Drawn
    from epimarkov._reports.recipes import Recipe

FIGURES = ("figure.png", "figure.svg", "figure.pdf")
TABLES = ("table.xlsx", "table.csv")


class Task(ABC):
    """Each of `downloads` is the end of a file's name. `width` is that of figures, in inches."""

    downloads: ClassVar[Sequence[str]] = ()
    width: ClassVar[float] = 8.0

    @abstractmethod
    def compute(self, progress: Progress) -> Any:
        """The same result each time, since it may be computed again in place of being kept."""

    def work(self) -> object:
        """What decides the result. Tasks that agree in this differ only in how it is drawn."""
        return self

    def options(self, result: Any) -> Mapping[str, Any]:
        """Those of its figure: on the page, in the report, and in the lines that repeat it."""
        return {}

    def blocks(self, result: Any) -> Sequence[Block]:
        from epimarkov._reports.report import result_blocks

        return result_blocks(result, **self.options(result))

    def sections(self, result: Any) -> Sequence[tuple[Words, Sequence[Block]]]:
        return [("", self.blocks(result))]

    def recipe(self, result: Any) -> Recipe | None:
        from epimarkov._reports.recipes import recipe_of

        return recipe_of(result, self.options(result)) if "model.toml" in self.downloads else None

    def facts(self, result: Any) -> Any:
        """What the server needs of the result, as plain data."""
        return None

    def offers(self, result: Any, blocks: Sequence[Block]) -> list[str]:
        """The downloads that there are for this result."""
        from epimarkov._reports.blocks import Drawn

        drawn = any(isinstance(block, Drawn) for block in blocks)
        return [what for what in self.downloads if drawn or what not in FIGURES]

    def file_name(self, result: Any, what: str) -> str:
        if what == "model.toml" and (recipe := self.recipe(result)) and recipe.model_file:
            return recipe.model_file
        return f"{type(self).__name__.lower()}-{what}"

    def model_keys(self, result: Any, keys: dict[str, Any]) -> dict[str, Any]:
        """What its model file holds. `keys` are the project's."""
        return keys

    def model_text(self, result: Any, text: str) -> str:
        """The project's own text, comments and all, with whatever the result adds to it."""
        return rewritten(text, self.model_keys(result, keys_in(text)))

    def write(self, result: Any, what: str, path: Path, lang: str) -> None:
        if what in FIGURES:
            from epimarkov._reports.figures import draw

            em.save(draw(self._figures(result)[0], lang), path)
        else:
            from epimarkov._reports.saving import save_in

            save_in(lang, result, path, **({} if what in TABLES else self.options(result)))

    def _figures(self, result: Any) -> list[Drawn]:
        from epimarkov._reports.blocks import Drawn

        return [block for block in self.blocks(result) if isinstance(block, Drawn)]


@dataclass(frozen=True)
class Done:
    """`content` is the result as its project stores it.

    One that was slow to get is `at_hand`, pickled by our own worker. A quick one is not worth moving about.
    """

    task: Task
    content: bytes | None = field(default=None, repr=False)
    at_hand: bytes | None = field(default=None, compare=False, repr=False)
    notices: tuple[Warning, ...] = field(default=(), compare=False)

    def work(self) -> object:
        return self.task.work(), self.content

    def result(self, progress: Progress) -> Any:
        if self.at_hand is not None:
            return pickle.loads(self.at_hand)
        return self.task.compute(progress) if self.content is None else result_in(self.content)
