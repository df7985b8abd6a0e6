"""What is recorded of a kind of result. A part that is None is something that the kind cannot do."""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from epimarkov._language.words import Text

Part = Callable[..., Any]


@dataclass(frozen=True)
class Lazy:
    """A function, as "module:name". It is imported when called, so the table of kinds loads nothing."""

    path: str

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        from pkgutil import resolve_name

        return resolve_name(self.path)(*arguments, **options)


class Held(NamedTuple):
    """How to know a result whose class is not its own, such as a DataFrame.

    `classes` are named with their modules. A `stamped` one has its kind's name in `attrs["kind"]`. Selections
    keep their attrs, so it must also have the `columns` that its kind reads, and be `intact`.
    """

    classes: tuple[str, ...]
    stamped: bool = False
    columns: tuple[str, ...] = ()
    intact: Part | None = None

    def holds(self, result: Any, name: str) -> bool:
        # An object cannot be of a class that has not been loaded.
        homes = [(sys.modules.get(module), of) for module, _, of in (c.rpartition(".") for c in self.classes)]
        return (
            any(home is not None and isinstance(result, getattr(home, of)) for home, of in homes)
            and (not self.stamped or (result.attrs.get("kind") == name and result.size > 0))
            and all(column in result.columns for column in self.columns)
            and (self.intact is None or self.intact(result))
        )


class Stored(NamedTuple):
    """A NetCDF file whose attribute `result` is `name`: its datasets from a result, and the way back."""

    name: str
    datasets: Part
    restore: Part


class Drawing(NamedTuple):
    """`draw(result, request)`, and the options of `plot` that it takes beside title, lang and width."""

    draw: Part
    options: tuple[str, ...] = ()


@dataclass(frozen=True)
class Kind:
    """`name` is also its key in catalogue/kinds.toml. Each part takes the result.

    Attributes
    ----------
    held : None for a subclass of `Result`, which names its kind itself
    tables : the sheets of a workbook, by name; a CSV file gets the first
    shown : the names of the tables among its blocks that come before those, when it is saved for people
    document : plain data for JSON
    digest : the table and notes that a command prints
    text : all of it, as `print` shows it
    blocks : what a report, the app and a notebook show; it takes the options of its figure
    page : the whole report
    call : the call that repeats it
    notebook : its HTML in a notebook, which otherwise shows it as Python or pandas would
    toml, sbml : the text of a model file, and of an SBML file
    picture : the Matplotlib figure that it is
    """

    name: str
    held: Held | None = None
    tables: Part | None = None
    shown: tuple[str, ...] = ()
    document: Part | None = None
    stored: Stored | None = None
    figure: Drawing | None = None
    digest: Part | None = None
    text: Part | None = None
    blocks: Part | None = None
    page: Part | None = None
    call: Part | None = None
    notebook: Part | None = None
    toml: Part | None = None
    sbml: Part | None = None
    picture: Part | None = None

    @property
    def words(self) -> Text:
        """As in "a fit"."""
        return Text(f"kinds.{self.name}.name")
