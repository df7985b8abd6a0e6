"""The jobs that a worker does for a task: showing its result, and making a file of it."""

from __future__ import annotations

import pickle
import tempfile
import time
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import epimarkov as em
from epimarkov._language.terms import speaking_for
from epimarkov._language.words import Message, say
from epimarkov._web import limits
from epimarkov._web.tasks.task import Done
from epimarkov._web.worker import Progress

_SECONDS_WORTH_KEEPING = 0.5
_NARROW_INCHES = 4.0


@dataclass(frozen=True)
class View:
    lang: str
    narrow: bool


@dataclass(frozen=True)
class Shown:
    """Each section is a title and its HTML.

    `lines` has the command and the Python that repeat the result, and `notes` what they need.
    """

    done: Done
    view: View
    sections: list[tuple[str, str]]
    downloads: list[str]
    lines: dict[str, str]
    notes: list[str]
    facts: Any


def warm_up() -> None:
    """Load what nearly every job needs."""
    import matplotlib.figure  # noqa: F401

    for name in ("simulate", "analyze", "plot", "save"):
        getattr(em, name)


@speaking_for("app")
def show(done: Done, view: View, progress: Progress) -> Shown:
    from epimarkov._reports.pages import fragment

    task, began = done.task, time.perf_counter()
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = done.result(progress)
    if done.at_hand is None:
        slow = time.perf_counter() - began > _SECONDS_WORTH_KEEPING
        notices = done.notices or notices_among(caught or [])
        done = replace(done, at_hand=pickle.dumps(result) if slow else None, notices=notices)
    with warnings.catch_warnings(action="ignore"):
        sections = task.sections(result)
        offered = task.offers(result, [block for _, blocks in sections for block in blocks])
        recipe = task.recipe(result) if offered else None
        width = _NARROW_INCHES if view.narrow else task.width
        drawn = [(say(title, view.lang), fragment(blocks, view.lang, width)) for title, blocks in sections]
    return Shown(
        done,
        view,
        drawn,
        downloads=offered,
        lines={"command": say(recipe.command, view.lang), "python": say(recipe.python, view.lang)}
        if recipe
        else {},
        notes=[say(note, view.lang) for note in recipe.notes] if recipe else [],
        facts=task.facts(result),
    )


@speaking_for("app")
def export(done: Done, what: str, lang: str, text: str, progress: Progress) -> tuple[str, bytes]:
    """A file's name and content. `text` is that of the project's model."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        with warnings.catch_warnings(action="ignore"):
            result, path = done.result(progress), Path(folder, what)
            if what == "model.toml":
                path.write_text(done.task.model_text(result, text), encoding="utf-8")
            else:
                done.task.write(result, what, path, lang)
        if path.stat().st_size > limits.DOWNLOAD_MB * 10**6:
            message = Message("app.error.large_download", most=limits.DOWNLOAD_MB)
            raise em.LimitError(message, "too-large", Message("app.error.use_the_command"))
        return done.task.file_name(result, what), path.read_bytes()


def notices_among(caught: list[warnings.WarningMessage]) -> tuple[Warning, ...]:
    """The library's own, less a fit's, which are among its blocks."""
    ours = (w.message for w in caught if type(w.message) in (UserWarning, em.ModelWarning))
    return tuple(
        {str(w): w for w in ours if isinstance(w, Warning) and isinstance(w.args[0], Message)}.values()
    )
