"""Drawing a model's flow diagram."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import FancyBboxPatch, PathPatch, Polygon
from matplotlib.path import Path

from epimarkov._errors import LimitError
from epimarkov._language.words import Message, printable
from epimarkov._model.declaration import Declaration, Movement
from epimarkov._model.model import Model, declaration_of
from epimarkov._plots.canvas import FAINT, INK, PAGE, Figure, blank
from epimarkov._plots.colours import colours_of
from epimarkov._plots.diagram.graph import graph_of, numbered
from epimarkov._plots.diagram.labels import MATH_FONT, Label, extent
from epimarkov._plots.diagram.layout import SQUARE, Layout, Route, lay_out
from epimarkov._plots.diagram.sheet import Rectangle
from epimarkov._plots.lettering import LITERAL, wrapped
from epimarkov._plots.look import Look
from epimarkov._plots.request import Request

# A diagram is shrunk or enlarged to fit its figure, text and all, within these bounds.
_SMALLEST, _SNUG, _LARGEST = 0.7, 0.85, 1.25
_ARROW, _NOTE_SIZE, _MOST_LABELS = "#444444", 8.5, 6
# In squares.
_HEAD, _CORNER, _OFF_THE_BOX = 1.0, 1.0, 0.15


def draw_model(model: Model, request: Request) -> Figure:
    return _diagram(declaration_of(model), request.title, request.look)


def _diagram(model: Declaration, title: str | None, look: Look) -> Figure:
    layout = _layout(model, look)
    bounds = layout.bounds
    across, down = (bounds.right - bounds.left) * SQUARE, (bounds.bottom - bounds.top) * SQUARE
    width = look.width or max(PAGE, across * _SNUG)
    scale = min(width / across, _LARGEST, _LARGEST if look.narrow else max(_SNUG, 4.5 / down))
    title = wrapped(printable(model.name if title is None else title), 11, width - 0.2)
    lines = [*_notes(model, look), *layout.graph.key]
    note = "\n".join(wrapped(printable(text), _NOTE_SIZE, width - 0.3, 12) for text in lines)
    above = 0.08 + (0.1 + 0.19 * len(title.split("\n")) if title else 0)
    below = 0.08 + (0.05 + 0.155 * len(note.split("\n")) if note else 0)
    height = above + down * scale + below
    drawing = blank(width, height, "none")
    share = across * scale / width
    axes = drawing.add_axes(((1 - share) / 2, below / height, share, down * scale / height))
    axes.set(xlim=(bounds.left, bounds.right), ylim=(bounds.bottom, bounds.top))
    axes.set_axis_off()
    colours = colours_of(model.compartments)
    for box, place in zip(layout.graph.boxes, layout.boxes, strict=True):
        _draw_box(axes, place, colours.get(box.name), scale).set_label(box.name)
        _write(axes, box.label, place, 0, scale)
    for route in layout.routes:
        _draw_arrow(axes, route, scale)
        if route.spot:
            _write(axes, route.arrow.label, route.spot.place, route.spot.side[0], scale)
    if title:
        drawing.suptitle(title, y=1 - 0.08 / height, fontsize=11, color=INK, **LITERAL)
    if note:
        drawing.text(
            0.5, 0.08 / height, note, ha="center", va="bottom", fontsize=_NOTE_SIZE, color=FAINT, **LITERAL
        )
    return drawing


def _layout(model: Declaration, look: Look) -> Layout:
    graph = graph_of(model, look)
    terse, width = numbered(graph, model), look.width or PAGE
    tries = [(graph, width / _SNUG), (graph, width / _SMALLEST), (terse, width / _SMALLEST)]
    if look.width is None:
        tries = [tries[0], (graph, 2 * PAGE), (terse, 2 * PAGE)]
    if graph.is_crowded:
        tries = tries[-1:] if look.narrow else tries[1:]
    for version, inches in tries:
        if layout := lay_out(version, inches):
            return layout
    raise LimitError(Message("plots.diagram.crowded"), "too-large", Message("plots.diagram.widen"))


def _notes(model: Declaration, look: Look) -> list[str]:
    def listed(labels: Sequence[str]) -> list[str]:
        return list(labels) if len(labels) <= _MOST_LABELS else [*labels[:3], "…", labels[-1]]

    groups = [f"{name} ({len(labels)}: {', '.join(listed(labels))})" for name, labels in model.groups.items()]
    notes = [look.say("diagram.groups", groups=look.say("and").join(groups))] if groups else []
    moves = ((t.onward, t.along) for t in model.transitions.values() if isinstance(t, Movement))
    notes += [
        look.say("diagram.onward" if onward else "diagram.along", group=group)
        for onward, group in dict.fromkeys(moves)
    ]
    if any(event.transfers for event in model.events):
        notes.append(look.say("diagram.events"))
    return notes


def _draw_box(axes: Axes, place: Rectangle, colour: str | None, scale: float) -> Any:
    """With no colour, it is a junction."""
    fill = tuple(0.84 + 0.16 * part for part in to_rgb(colour)) if colour else _ARROW
    corner, sides = place[:2], (place.right - place.left, place.bottom - place.top)
    style: dict[str, Any] = {"facecolor": fill, "edgecolor": colour or _ARROW, "linewidth": 1.8 * scale}
    return axes.add_artist(FancyBboxPatch(corner, *sides, "round,pad=0,rounding_size=0.7", **style))


def _draw_arrow(axes: Axes, route: Route, scale: float) -> None:
    points = np.array(route.corners, float)
    steps = np.diff(points, axis=0)
    ways, lengths = np.sign(steps), abs(steps).sum(axis=1)
    for end, way in [(-1, ways[-1]), (0, -ways[0])][: 1 + route.arrow.travels]:
        tip, wing = points[end] - _OFF_THE_BOX * way, 0.38 * way[::-1]
        points[end] = base = tip - _HEAD * way
        axes.add_artist(Polygon([tip, base + wing, base - wing], facecolor=_ARROW, linewidth=0))
    vertices, codes = [points[0]], [Path.MOVETO]
    for k in range(1, len(points) - 1):
        radius = min(_CORNER, 0.4 * lengths[k - 1], 0.4 * lengths[k])
        vertices += [points[k] - radius * ways[k - 1], points[k], points[k] + radius * ways[k]]
        codes += [Path.LINETO, Path.CURVE3, Path.CURVE3]
    path = Path(np.array([*vertices, points[-1] + 0.1 * ways[-1]]), [*codes, Path.LINETO])
    dashes: Any = (0, (1.5, 1.2)) if route.arrow.travels else "-"
    line = PathPatch(path, fill=False, edgecolor=_ARROW, linewidth=1.2 * scale, linestyle=dashes, zorder=0.5)
    axes.add_artist(line).set_label(", ".join(route.arrow.transitions))


def _write(axes: Axes, label: Label, place: Rectangle, side: int, scale: float) -> None:
    """`side` is -1 for a label left of its arrow, 1 for one on its right, and otherwise 0."""
    x = (place.right + 0.4, place.centre[0], place.left - 0.4)[side + 1]
    y = place.centre[1] - extent(label)[1] / SQUARE / 2
    for line in label:
        axes.text(
            x,
            y + line.height / SQUARE / 2,
            line.text,
            ha=("right", "center", "left")[side + 1],
            va="center" if line.is_math else "center_baseline",
            fontsize=line.size * scale,
            color=INK if line.size > _NOTE_SIZE else FAINT,
            math_fontfamily=MATH_FONT,
            parse_math=line.is_math,
            usetex=False,
        )
        y += line.height / SQUARE
