"""The picker of models, and the list of saved projects with what can be done to each."""

from __future__ import annotations

import collections
import math
import time
from typing import NamedTuple

from shiny import reactive

from epimarkov._errors import Error, reason_of
from epimarkov._language.words import Message, Text, Words, say
from epimarkov._web import limits
from epimarkov._web.holding import Held
from epimarkov._web.markup import PAPERS, bundled_texts
from epimarkov._web.opening import file_of, project_in
from epimarkov._web.project import Project
from epimarkov._web.project_file import Label
from epimarkov._web.uploads import Upload
from epimarkov._web.visit import Act, Part, Visit
from epimarkov._web.workspace import Standing


class Row(NamedTuple):
    """`label` is None for a file that cannot be read. `date` is blank until the project is first saved."""

    key: str
    title: str
    date: str
    label: Label | None


def connect(visit: Visit) -> None:
    workspace, holdings, opening = visit.workspace, visit.workspace.holdings, visit.pane("opening_project")

    def named(act: Act) -> Held | None:
        """Another app may have deleted it since the list was drawn."""
        return held if (held := holdings.find(str(act["key"]))).key == act["key"] else None

    def download(act: Act) -> None:
        if held := named(act):
            visit.make_file(file_of, held.project)

    def start(act: Act) -> None:
        # If they cannot be saved, the browser keeps them for a later visit.
        try:
            holdings.adopt_drafts(act["drafts"])
            visit.tell("adopted", {"drafts": list(act["drafts"])})
        except OSError as error:
            raise Error(
                Message("projects.error.drafts", reason=reason_of(error)), "unwritable-file"
            ) from None
        finally:
            workspace.open_at_any_rate(str(act["place"]))

    def pick(act: Act) -> None:
        before = visit.project()
        try:
            workspace.open(holdings.find(str(act["key"])))
        except Error:
            # The picker must not name a project that did not open.
            tell_standing()
            raise
        if act["key"] in bundled_texts():
            # Whoever has uploaded counts and then picks a model means to fit it to them.
            visit.change(lambda project: project.with_data_of(before))

    def rename(act: Act) -> None:
        if held := named(act):
            workspace.change(lambda project: project.with_name(str(act["name"])), held)

    def copy(act: Act) -> None:
        if held := named(act):
            name = say(Text("projects.copy_of", name=act["title"]), visit.lang())
            workspace.open(holdings.start(held.project.with_name(name)))

    def delete(act: Act) -> None:
        holdings.delete(str(act["key"]))
        workspace.refresh()

    def upload(file: Upload) -> None:
        def opened(project: Project) -> None:
            workspace.open(holdings.start(project))
            visit.tell("opened", {"tab": "fit" if "fit" in project.kept else None})

        opening.run(project_in, file, then=opened)

    def tell_standing() -> None:
        standing = workspace.standing()
        stored = (label := standing.labels[standing.key]) and label.saved
        place = standing.key if stored or not standing.origin else standing.origin
        visit.tell("standing", {"place": place, "picked": standing.origin or place, "saved": standing.saved})

    def picker() -> Part:
        own = [row for row in _rows(workspace.standing(), visit.lang()) if row.label and not row.label.origin]
        usual = [name for name in bundled_texts() if name not in PAPERS]
        return "projects.picker", own, {"usual": usual, "papers": PAPERS}

    def listing() -> Part:
        standing = workspace.standing()
        return "projects.listing", _rows(standing, visit.lang()), standing.key, str(holdings.store.folder)

    reactive.effect(tell_standing)
    visit.on("start", start)
    visit.on("refresh", lambda _: workspace.refresh())
    visit.on("open", pick)
    visit.on("rename", rename)
    visit.on("copy", copy)
    visit.on("delete", delete)
    visit.on("download_project", download)
    visit.on_upload("project", opening, upload, limits.PROJECT_MB)
    visit.draw("picking", picker)
    visit.draw("listing", listing)
    visit.draw("saving", lambda: ("projects.saving", workspace.standing()))
    visit.draw("opening_project", lambda: visit.trouble(opening))


def _rows(standing: Standing, lang: str) -> list[Row]:
    """The latest first. Those of one name are numbered in the order in which they were begun."""
    rows, seen, layout = [], collections.Counter[str](), say(Text("app.date_and_time"), lang)
    for key, label in sorted(standing.labels.items()):
        seen[title := say(_title(label) if label else key, lang)] += 1
        date = time.strftime(layout, time.localtime(label.saved)) if label and label.saved else ""
        rows.append(Row(key, title if seen[title] == 1 else f"{title} ({seen[title]})", date, label))
    return sorted(rows, key=lambda row: -(row.label.saved or math.inf) if row.label else 0)


def _title(label: Label) -> Words:
    return (
        Text(f"app.title.{label.origin}")
        if label.origin in bundled_texts()
        else label.name or label.model_name
    )
