"""A browser tab's view of its project."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import NamedTuple

from shiny import reactive

from epimarkov._errors import Error
from epimarkov._web.holding import FIRST_MODEL, Held, Holdings
from epimarkov._web.project import Project
from epimarkov._web.project_file import Label, label_of


class Standing(NamedTuple):
    """Where the open project is among the others. `labels` has it too, even if it was never saved."""

    key: str
    origin: str
    labels: dict[str, Label | None]
    saved: bool
    parted: bool
    fault: Exception | None


class Workspace:
    """Whatever reads `project` or `standing` waits until a project is open, and runs again when it changes.

    `turn` counts the projects that have been open here.
    """

    def __init__(self, holdings: Holdings) -> None:
        self.holdings, self.turn = holdings, 0
        self.project: reactive.Value[Project] = reactive.Value()
        self.standing: reactive.Value[Standing] = reactive.Value()
        self._on_switch: list[Callable[[], None]] = []

    @property
    def held(self) -> Held:
        return self.holdings.in_use[self]

    def on_switch(self, handler: Callable[[], None]) -> None:
        self._on_switch.append(handler)

    def open(self, held: Held) -> None:
        if self.holdings.in_use.get(self) is not held:
            self.holdings.leave(self)
            self.holdings.in_use[self] = held
            self.turn += 1
            for handler in self._on_switch:
                handler()
        tell_all(self.holdings)

    def open_at_any_rate(self, wanted: str) -> None:
        """If that project is damaged, this raises with the first model open."""
        try:
            self.open(self.holdings.find(wanted))
        except Error:
            self.open(self.holdings.fresh(FIRST_MODEL))
            raise

    def close(self) -> None:
        self.holdings.leave(self)

    def change(self, how: Callable[[Project], Project], held: Held | None = None) -> None:
        """The only way to change a project, by default the open one. Every tab follows, and it is saved."""
        self.holdings.refresh(held := held or self.held)
        if (changed := how(held.project)) != held.project:
            held.project = changed
            self.holdings.save(held)
        tell_all(self.holdings)

    def refresh(self) -> None:
        """Take up what other servers have saved."""
        self.holdings.labels = self.holdings.store.labels()
        self.change(lambda project: project)

    def look(self) -> None:
        if self.held.deleted:
            with contextlib.suppress(Error):
                self.open_at_any_rate("")
        held, labels = self.held, self.holdings.labels
        labels = labels if held.key in labels else labels | {held.key: label_of(held.project)}
        saved = held.project is held.saved
        standing = Standing(held.key, held.project.origin, labels, saved, held.parted, held.fault)
        with reactive.isolate():
            self.project.set(held.project)
            if not self.standing.is_set() or self.standing() != standing:
                self.standing.set(standing)


def tell_all(holdings: Holdings) -> None:
    for workspace in list(holdings.in_use):
        workspace.look()
