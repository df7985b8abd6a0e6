"""One browser tab's connection: its inputs, its panes, and the buttons that act on them."""

from __future__ import annotations

import asyncio
import base64
import hashlib
from collections.abc import Callable, Mapping
from typing import Any

from shiny import Inputs, Session, reactive, render, ui

from epimarkov._errors import Error
from epimarkov._language.words import LANGUAGES
from epimarkov._web import limits
from epimarkov._web.fields import Fields
from epimarkov._web.markup import part
from epimarkov._web.panes import CANCELLED, Pane
from epimarkov._web.pool import Pool
from epimarkov._web.showing import Shown, View, export
from epimarkov._web.uploads import Upload
from epimarkov._web.worker import own_fault

# The name of a macro, and its arguments.
Part = tuple[Any, ...] | None
Act = Mapping[str, Any]


class Visit:
    def __init__(self, pool: Pool, inputs: Inputs, session: Session) -> None:
        self.session, self._inputs, self._pool = session, inputs, pool
        self._turns = asyncio.Semaphore(limits.WORKERS_FOR_A_TAB)
        self._panes: dict[str, Pane] = {}
        self._acts: dict[str, Callable[[Act], object]] = {
            "cancel": lambda act: self._panes[act["about"]].cancel(),
            "retry": lambda act: self._panes[act["about"]].retry(),
            "download": self._download,
        }
        self._wanted: list[tuple[Any, ...]] = []
        self._file = self.pane("download")
        self.draw("download", lambda: None if self._file.outcome() is CANCELLED else self.trouble(self._file))
        reactive.effect(self._send_file)
        reactive.effect(self._act)

    def input(self, name: str) -> Any:
        """Whatever reads it waits until the page has sent it."""
        return self._inputs[name]()

    def lang(self) -> str:
        return lang if (lang := self.input("lang")) in LANGUAGES else LANGUAGES[0]

    def view(self) -> View:
        return View(self.lang(), bool(self.input("narrow")))

    def fields(self, form: str) -> dict[str, str]:
        return fields_of(self.input(form)) if self._inputs[form].is_set() else {}

    def form(self, name: str, drawn_for: str | bytes) -> Fields | None:
        """The form's fields, or None while they are still those of another model or file."""
        fields = self.fields(name)
        return fields if fields.pop("for", None) == stamp(drawn_for) else None

    def pane(self, name: str) -> Pane:
        self._panes[name] = Pane(name, self.session, self._pool, self._turns)
        return self._panes[name]

    def result_pane(self, name: str, is_stale: Callable[[Any], bool] = lambda _: False) -> Pane:
        """A pane that shows a task's result. `is_stale` says if the page has moved on from a task."""
        pane = self.pane(name)

        def content() -> Part:
            if isinstance(shown := pane.outcome(), Shown):
                return "results.shown", name, shown, is_stale(shown.done.task)
            return self.trouble(pane)

        self.draw(name, content)
        return pane

    def trouble(self, pane: Pane) -> Part:
        if isinstance(outcome := pane.outcome(), Error):
            return "results.failure", outcome
        return ("results.cancelled", pane.name) if outcome is CANCELLED else None

    def draw(self, output: str, content: Callable[[], Part]) -> None:
        """Fill an output, whenever its markup changes. Forms are left for the page to translate."""
        markup = reactive.Value("")

        @reactive.effect
        def _() -> None:
            new = ""
            if found := content():
                name, *arguments = found
                lang = LANGUAGES[0] if name.startswith("forms.") else self.lang()
                try:
                    new = part(name, lang, *arguments)
                except Exception as fault:
                    new = part("results.failure", lang, own_fault(fault))
            with reactive.isolate():
                if new != markup():
                    markup.set(new)

        @self.session.output(id=output, suspend_when_hidden=False)
        @render.ui
        def _html() -> ui.HTML:
            return ui.HTML(markup())

    def on(self, act: str, handler: Callable[[Act], object]) -> None:
        self._acts[act] = handler

    def on_upload(self, kind: str, pane: Pane, handler: Callable[[Upload], None]) -> None:
        def receive(act: Act) -> None:
            try:
                handler(Upload.received(str(act["name"]), act["content"]))
            except Error as error:
                pane.refuse(error)

        self.on(f"upload_{kind}", receive)

    def _act(self) -> None:
        act = self.input("act")
        with reactive.isolate():
            self._acts[act["act"]](act)

    def _download(self, act: Act) -> None:
        if (shown := self._panes[act["about"]].shown()) and act["what"] in shown.downloads:
            if (wanted := (shown.done, act["what"], self.lang())) not in self._wanted:
                self._wanted.append(wanted)
            if not self._file.busy():
                self._make_next_file()

    def _make_next_file(self) -> None:
        self._file.clear()
        self._file.run(export, *self._wanted.pop(0))

    async def _send_file(self) -> None:
        if isinstance(file := self._file.outcome(), tuple):
            content = base64.b64encode(file[1]).decode("ascii")
            await self.session.send_custom_message("download", {"name": file[0], "content": content})
            if self._wanted:
                self._make_next_file()
        elif file is not None:
            self._wanted.clear()


def fields_of(sent: Mapping[str, Any]) -> dict[str, str]:
    return {name: str(value) for name, value in sent.items()}


def stamp(content: str | bytes) -> str:
    data = content.encode(errors="replace") if isinstance(content, str) else content
    return hashlib.sha256(data).hexdigest()[:16]
