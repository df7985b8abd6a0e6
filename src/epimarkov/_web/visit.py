"""One browser tab's connection: its project, its panes, and the forms and buttons that act on them."""

from __future__ import annotations

import asyncio
import base64
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from shiny import Inputs, Session, reactive
from shiny.types import SilentException

from epimarkov._errors import Error
from epimarkov._language.words import LANGUAGES
from epimarkov._web import limits
from epimarkov._web.choices import entries_of
from epimarkov._web.keeping import Keeping, attempt
from epimarkov._web.markup import part
from epimarkov._web.panes import CANCELLED, Pane
from epimarkov._web.pool import Pool
from epimarkov._web.project import PANEL, Project, Typed
from epimarkov._web.questions import answers_to
from epimarkov._web.showing import View, export
from epimarkov._web.tasks.task import Done
from epimarkov._web.uploads import Upload
from epimarkov._web.worker import own_fault
from epimarkov._web.workspace import Workspace

# The name of a macro, as "file.macro", and its arguments.
Part = tuple[Any, ...] | None
Act = Mapping[str, Any]


class Visit:
    def __init__(self, pool: Pool, workspace: Workspace, inputs: Inputs, session: Session) -> None:
        self.workspace, self._session, self._inputs, self._pool = workspace, session, inputs, pool
        self.project, self.change = workspace.project, workspace.change
        self._turns = asyncio.Semaphore(limits.WORKERS_FOR_A_TAB)
        self._panes: dict[str, Pane] = {}
        self._keepings: dict[str, Keeping] = {}
        self._attempts: dict[str, tuple[Callable[[Typed], None], Typed]] = {}
        self._editors: dict[str, Callable[[Project, Typed], Project]] = {}
        self._acts: dict[str, Callable[[Act], object]] = {
            "cancel": lambda act: self._panes[act["about"]].cancel(),
            "retry": lambda act: self._panes[act["about"]].retry(),
            "download": self._download,
            "type": self._type,
        }
        self._acts_seen = reactive.Value(0)
        self._messages: list[tuple[str, dict[str, Any]]] = []
        self._posted = reactive.Value(0)
        self._wanted: list[tuple[Any, ...]] = []
        self._file = self.pane("download")
        self.draw("download", lambda: None if self._file.outcome() is CANCELLED else self.trouble(self._file))
        self._refusal = self.pane("refusal")
        self.draw("refusal", lambda: self.trouble(self._refusal), always=True)
        workspace.on_switch(self._clear_panes)
        session.on_ended(workspace.close)
        for effect in (self._act, self._send_messages, self._send_project):
            reactive.effect(priority=1)(effect)

    def input(self, name: str) -> Any:
        """Whatever reads it waits until the page has sent it."""
        return self._inputs[name]()

    def lang(self) -> str:
        return lang if (lang := self.input("lang")) in LANGUAGES else LANGUAGES[0]

    def view(self) -> View:
        return View(self.lang(), bool(self.input("narrow")))

    def pane(self, name: str) -> Pane:
        """It is cleared when another project is opened."""
        self._panes[name] = Pane(name, self._session, self._pool, self._turns)
        return self._panes[name]

    def result_pane(self, name: str, after: Sequence[Pane] = ()) -> Pane:
        """For a result that follows the project. It repeats no error of the panes that it comes `after`."""
        pane = self.pane(name)

        def content() -> Part:
            if shown := pane.shown():
                return "results.shown", name, shown, False
            told = [found.message for other in after if (found := other.fault())]
            return None if (fault := pane.fault()) and fault.message in told else self.trouble(pane)

        self.draw(name, content)
        return pane

    def kept_pane(self, keeping: Keeping, tab: str) -> Pane:
        """For a result that its form asks for, and that the project keeps. Its markup is `p.kept(name)`."""
        name = keeping.name
        pane, trying = self.pane(name), self.pane(f"{name}_attempt")
        self._keepings[name] = keeping

        def start(submitted: Typed) -> None:
            self._attempts[name] = start, submitted
            # What was typed for a field that the form no longer has is forgotten.
            typed = {k: submitted[k] for k in self.project().forms.get(name, ()) if k in submitted}
            self.change(lambda now: now.with_form(name, typed))
            basis = keeping.basis(self.project(), submitted)
            if task := keeping.task_of(basis):
                trying.clear()
                trying.run(
                    attempt, task, basis, then=lambda kept: self.change(lambda p: p.with_kept(name, kept))
                )

        @reactive.effect
        def _() -> None:
            if (done := keeping.made(self.project())) is None:
                pane.clear()
            elif self.input("tab") == tab:
                pane.show(done, self.view())

        def content() -> Part:
            if shown := pane.shown():
                return "results.shown", name, shown, keeping.current(self.project()) is None
            return self.trouble(pane)

        def attempted() -> Part:
            if fault := trying.fault():
                return "data.question", fault, answers_to(fault, name), name
            return ("results.given_up", name) if trying.outcome() is CANCELLED else None

        def submit(act: Act) -> None:
            if self._is_of_this_project(act):
                start(_typed(act))

        self.draw(name, content)
        self.draw(trying.name, attempted)
        self.on(name, submit)
        return pane

    def submitted(self, form: str) -> Typed:
        """The whole form, as it was at the last attempt."""
        return self._attempts[form][1]

    def submit_again(self, form: str, changes: Typed) -> None:
        start, submitted = self._attempts[form]
        start({**submitted, **self.project().forms.get(form, {}), **changes})

    def trouble(self, pane: Pane) -> Part:
        if fault := pane.fault():
            return "results.failure", fault
        return ("results.cancelled", pane.name) if pane.outcome() is CANCELLED else None

    def draw(self, output: str, content: Callable[[], Part], *, always: bool = False) -> None:
        """Fill an output, whenever its markup changes, once a project is open or else `always`."""
        last = ""

        @reactive.effect
        async def _() -> None:
            nonlocal last
            markup = ""
            try:
                if (always or self.project.is_set()) and (found := content()):
                    markup = part(found[0], self.lang(), *found[1:])
            except SilentException:
                raise
            except Exception as fault:
                # Shiny would end the visit, and the saved project would end each later one too.
                markup = part("results.failure", self.lang(), own_fault(fault))
            if last != (last := markup):
                await self._send("draw", {"output": output, "markup": markup})

    def on(self, act: str, handler: Callable[[Act], object]) -> None:
        """For a button with `data-act`, which sends its other data, or a form with `data-submit`."""
        self._acts[act] = handler

    def on_fields(self, form: str, edit: Callable[[Project, Typed], Project]) -> None:
        """For a form whose fields change something else, such as the text, in place of `project.forms`."""
        self._editors[form] = edit

    def on_upload(
        self, kind: str, pane: Pane, handler: Callable[[Upload], None], most_mb: int = limits.UPLOAD_MB
    ) -> None:
        def receive(act: Act) -> None:
            try:
                handler(Upload.received(str(act["name"]), act["content"], most_mb))
            except Error as error:
                pane.refuse(error)

        self.on(f"upload_{kind}", receive)

    def tell(self, name: str, message: dict[str, Any]) -> None:
        """For a script that calls `hear(name, ...)`."""
        self._messages.append((name, message))
        with reactive.isolate():
            self._posted.set(self._posted() + 1)

    def send_file(self, file: tuple[str, bytes]) -> None:
        self.tell("download", {"name": file[0], "content": base64.b64encode(file[1]).decode("ascii")})

    def make_file(self, function: Callable[..., tuple[str, bytes]], *arguments: Any) -> None:
        """Have a worker make a file's name and content, after those that were asked for earlier."""
        if not self._file.busy():
            self._wanted.clear()
        if (function, *arguments) not in self._wanted:
            self._wanted.append((function, *arguments))
        if not self._file.busy():
            self._make_next_file()

    def _make_next_file(self) -> None:
        def deliver(file: tuple[str, bytes]) -> None:
            self.send_file(file)
            self._wanted.pop(0)
            self._make_next_file()

        self._file.clear()
        if self._wanted:
            self._file.run(*self._wanted[0], then=deliver)

    def _download(self, act: Act) -> None:
        """Of what the project is now, even if the click came before the page knew of a change."""
        name, pane = act["about"], self._panes[act["about"]]
        done: Done | None = pane.wanted
        if name in self._keepings:
            done = self._keepings[name].current(self.project())
        if done and (shown := pane.shown()) and act["what"] in shown.downloads:
            # One with no stored form was computed again to be shown.
            done = replace(done, at_hand=shown.done.at_hand) if done == shown.done else done
            self.make_file(export, done, act["what"], self.lang(), self.project().text)

    def _type(self, act: Act) -> None:
        form, typed = str(act["form"]), _typed(act)
        edit = self._editors.get(form, lambda project, typed: project.with_typed(form, typed))
        if self._is_of_this_project(act):
            self.change(lambda project: edit(project, typed))

    def _is_of_this_project(self, act: Act) -> bool:
        """A form stays on the page for a moment after another project is opened."""
        return bool(act["turn"] == self.workspace.turn)

    def _clear_panes(self) -> None:
        for pane in self._panes.values():
            if pane not in (self._file, self._refusal):
                pane.clear()

    def _act(self) -> None:
        act = self.input("act")
        with reactive.isolate():
            self._acts_seen.set(act["number"])
            if act["act"] != "refresh":
                self._refusal.clear()
            try:
                self._acts[act["act"]](act)
            except Error as error:
                self._refusal.refuse(error)
            except SilentException:
                raise
            except Exception as fault:
                self._refusal.refuse(own_fault(fault))

    async def _send_project(self) -> None:
        """After every act too, so that the page knows which of its entries the project has taken in."""
        project = self.project()
        forms = {**project.forms, PANEL: entries_of(project)}
        state = {"text": project.text, "name": project.model_name, "forms": forms}
        await self._send("project", state | {"turn": self.workspace.turn, "seen": self._acts_seen()})

    async def _send_messages(self) -> None:
        self._posted()
        while self._messages:
            await self._send(*self._messages.pop(0))

    async def _send(self, name: str, message: dict[str, Any]) -> None:
        await self._session.send_custom_message(name, message)


def _typed(act: Act) -> Typed:
    return {str(name): None if value is None else str(value) for name, value in act["fields"].items()}
