"""The mathematics for a thesis: formulas, the bifurcation diagram, and the whole of it for Word."""

from __future__ import annotations

from shiny import reactive

from epimarkov._web.choices import Choices
from epimarkov._web.panes import CANCELLED
from epimarkov._web.project import Project
from epimarkov._web.tabs.fit import FIT
from epimarkov._web.tabs.side_panel import SidePanel
from epimarkov._web.tasks.mathematics import Bifurcation, Derivation, Document, WriteUp, document_of
from epimarkov._web.visit import Act, Part, Visit


def _write_up_of(project: Project) -> WriteUp:
    # The box is ticked from the moment that there is a fit.
    fit = FIT.current(project) if project.forms.get("paper", {}).get("fitted", "on") else None
    return WriteUp(Choices.of(project), fit)


def connect(visit: Visit, side: SidePanel) -> None:
    derivation, bifurcation = (visit.result_pane(name) for name in ("derivation", "bifurcation"))
    paper = visit.pane("paper")

    @reactive.effect
    def _() -> None:
        if visit.input("tab") != "formulas":
            return
        project, view = visit.project(), visit.view()
        choices = Choices.of(project).without("until", "every", "runs", "seed", "scenarios", "estimate")
        if side.fault():
            derivation.clear()
            bifurcation.clear()
        elif visit.input("mathematics") == "bifurcation":
            given = dict(project.fields("bifurcation"))
            style, show = given.pop("style", ""), given.pop("show", "")
            bifurcation.show(Bifurcation(choices, given, style, show), view)
        else:
            derivation.show(Derivation(choices), view)

    def write_up(act: Act) -> None:
        suffix = ".tex" if act.get("what") == "latex" else ".docx"
        paper.clear()
        paper.run(
            document_of,
            _write_up_of(visit.project()),
            suffix,
            visit.lang(),
            then=lambda made: visit.send_file((made.name, made.content)),
        )

    def paper_form() -> Part:
        if visit.input("tab") != "formulas":
            return None
        if side.fault():
            return "forms.waiting", "model"
        project = visit.project()
        return "formulas.paper_form", "current" if FIT.current(project) else "stale" if FIT.made(
            project
        ) else ""

    def written() -> Part:
        if isinstance(made := paper.outcome(), Document):
            return ("formulas.written", made) if made.of == _write_up_of(visit.project()) else None
        return ("results.given_up", "paper") if made is CANCELLED else visit.trouble(paper)

    # The fields for the range stay while a mistake in them is told of.
    last = ""

    def bifurcation_form() -> Part:
        nonlocal last
        if visit.input("tab") != "formulas" or side.fault() or (outline := side.outline()) is None:
            return None
        names = [slider.name for slider in outline.sliders if not slider.colour]
        drawn = shown.facts if (shown := bifurcation.shown()) else None
        wanted = (visit.project().fields("bifurcation").get("parameter"), drawn and drawn.parameter, last)
        last = next((name for name in wanted if name in names), "")
        return (
            "formulas.bifurcation_form",
            outline,
            names,
            last,
            drawn if drawn and drawn.parameter == last else None,
        )

    visit.on("write_up", write_up)
    visit.draw("paper_form", paper_form)
    visit.draw("paper", written)
    visit.draw("bifurcation_form", bifurcation_form)
