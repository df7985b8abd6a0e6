"""Results that are asked for with a button, and kept in the project with the state that made them."""

from __future__ import annotations

import contextlib
import pickle
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import epimarkov as em
from epimarkov._language.messages import explain
from epimarkov._language.terms import speaking_for
from epimarkov._language.words import LANGUAGES, translated
from epimarkov._web.project import Kept, Project, Typed
from epimarkov._web.result_files import content_of
from epimarkov._web.showing import notices_among
from epimarkov._web.tasks.task import Done, Task
from epimarkov._web.worker import Progress


@dataclass(frozen=True)
class Keeping:
    """One such result. Its pane and its form have its `name`, and it may build on those that it `needs`.

    `task_of` gives the task that a project asks for, or None if it cannot. It reads nothing else.
    """

    name: str
    task_of: Callable[[Project], Task | None]
    needs: Sequence[Keeping] = ()

    def basis(self, project: Project, submitted: Typed) -> Project:
        """The project with the whole of the form in it, the fields that were left alone included."""
        kept = {each.name: project.kept[each.name] for each in self.needs if each.current(project)}
        return replace(project, name="", origin="", written="", kept=kept).with_form(self.name, submitted)

    def made(self, project: Project) -> Done | None:
        """The last result, whether or not the project has moved on from it."""
        if (kept := project.kept.get(self.name)) is None or (task := self.task_of(kept.basis)) is None:
            return None
        notices = (translated(said[LANGUAGES[0]], {said[LANGUAGES[0]]: said}) for said in kept.notices)
        return Done(task, kept.content, kept.at_hand, tuple(map(UserWarning, notices)))

    def current(self, project: Project) -> Done | None:
        if (done := self.made(project)) is None:
            return None
        typed = {**project.kept[self.name].basis.forms.get(self.name, {}), **project.forms.get(self.name, {})}
        task = self.task_of(project.with_form(self.name, typed))
        return done if task and task.work() == done.task.work() else None


@speaking_for("app")
def attempt(task: Task, basis: Project, progress: Progress) -> Kept:
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = task.compute(progress)
    notices = tuple(
        {lang: "; ".join(filter(None, explain(notice, lang))) for lang in LANGUAGES}
        for notice in notices_among(caught or [])
    )
    content = None
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(em.Error):
        content = content_of(result)
    return Kept(basis, content, notices, pickle.dumps(result))
