"""The projects that are open. Tabs of one server share each, and a thread saves it whenever it changes."""

from __future__ import annotations

import asyncio
import collections
import contextlib
from collections.abc import Callable, Coroutine, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

from epimarkov._errors import Error
from epimarkov._web.markup import bundled_texts
from epimarkov._web.project import Project, project_of
from epimarkov._web.store import Store, new_key

FIRST_MODEL = "sir"
_REMEMBERED = 4


@dataclass(eq=False)
class Held:
    """`saved` is the project as the store has it, or as it began if it was never changed.

    It is `parted` from the project that it was, if changes made elsewhere could not be joined with its own.
    """

    key: str
    project: Project
    saved: Project | None
    revision: str = ""
    parted: bool = False
    deleted: bool = False
    fault: Exception | None = None


class Holdings:
    def __init__(self, store: Store, after_saving: Callable[[], Coroutine[Any, Any, None]]) -> None:
        self.store, self.labels = store, store.labels()
        # What each tab has open.
        self.in_use: dict[Any, Held] = {}
        # Those that tabs have left. Results with no stored form then outlive a reload.
        self._left: collections.deque[Held] = collections.deque(maxlen=_REMEMBERED)
        self._unsaved: set[Held] = set()
        self._writer, self._after_saving = ThreadPoolExecutor(1), after_saving
        self._loop = asyncio.get_running_loop()
        self._chores: set[asyncio.Task[None]] = set()

    def close(self) -> None:
        self._writer.shutdown()

    def leave(self, tab: Any) -> None:
        if (held := self.in_use.pop(tab, None)) and any(kept.at_hand for kept in held.project.kept.values()):
            self._left.append(held)

    def find(self, wanted: str) -> Held:
        """A project by its key, or the latest of a bundled model by its name, or else the latest of all."""
        self.labels = self.store.labels()
        left = (each for each in self._left if self.labels.get(each.key))
        held = {each.key: each for each in (*left, *self.in_use.values(), *self._unsaved) if not each.deleted}
        dated = sorted((label.saved, key) for key, label in self.labels.items() if label)
        origins = {key: label.origin for _, key in dated if (label := self.labels[key])}
        if wanted not in (*held, *self.labels, *bundled_texts()):
            wanted = dated[-1][1] if dated else FIRST_MODEL
        if wanted in bundled_texts():
            origins |= {key: each.project.origin for key, each in held.items()}
            if not (keys := [key for key, origin in origins.items() if origin == wanted]):
                return self.fresh(wanted)
            wanted = keys[-1]
        if wanted in held:
            self.refresh(held[wanted])
            return held[wanted]
        project, label = self.store.read(wanted)
        return Held(wanted, project, project, label.revision)

    def fresh(self, model: str) -> Held:
        """A bundled model, which is not saved until something is changed."""
        project = project_of(bundled_texts()[model], origin=model)
        return Held(new_key(), project, project)

    def start(self, project: Project, *, parted: bool = False) -> Held:
        self.save(held := Held(new_key(), replace(project, origin=""), None, parted=parted))
        return held

    def refresh(self, held: Held) -> None:
        """Take up what another server has saved, for the next change to build on; or try again to save."""
        if held.fault:
            self.save(held)
        elif held.project is held.saved and (found := self.store.label(held.key)):
            with contextlib.suppress(Error):
                if found.revision != held.revision:
                    held.project, found = self.store.read(held.key)
                    held.saved, held.revision = held.project, found.revision

    def save(self, held: Held) -> None:
        self._unsaved.add(held)
        self._writer.submit(self._write, held)

    def delete(self, key: str) -> None:
        """Also a file that cannot be read."""
        self._writer.submit(self.store.delete, key).result()
        for held in (*self.in_use.values(), *self._unsaved):
            held.deleted |= held.key == key
        self.labels = self.store.labels()

    def adopt_drafts(self, drafts: Mapping[str, str]) -> None:
        """A draft is a model's text that the browser holds, under "draft." and its time in milliseconds.

        Earlier versions kept every model so. The page still does with what is typed once the server has gone.
        """
        for name, text in drafts.items():
            moment = name.removeprefix("draft.")
            saved = int(moment) / 1000 if moment.isdecimal() and len(moment) == 13 else None
            key = f"{moment}-draft" if saved else new_key()
            # The browser offers a draft again if it never heard that it was saved.
            if not self.store.label(key) or self.store.read(key)[0].text != text:
                self._writer.submit(self.store.write, key, project_of(text), "", saved).result()

    def _write(self, held: Held) -> None:
        """Changes that come while a file is being written are saved together by the next call."""
        if held.deleted or (project := held.project) is held.saved:
            return
        try:
            key, held.revision = self.store.write(held.key, project, held.revision)
            held.parted |= key != held.key
            held.key, held.fault, self.labels = key, None, self.store.labels()
            held.saved = project
        except Exception as fault:
            held.fault = fault
        self._loop.call_soon_threadsafe(self._written)

    def _written(self) -> None:
        self._unsaved = {
            held for held in self._unsaved if held.project is not held.saved and not held.deleted
        }
        self._chores.add(chore := asyncio.create_task(self._after_saving()))
        chore.add_done_callback(self._chores.discard)
