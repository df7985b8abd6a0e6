"""The look that all figures share. Nothing here touches pyplot or Matplotlib's global settings."""

from __future__ import annotations

import io
import math
from collections.abc import Sequence
from typing import Any

from matplotlib import figure
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg

from epimarkov._plots.lettering import LITERAL, inches_of, wrapped
from epimarkov._plots.look import Look
from epimarkov._plots.ticks import Numbers, Spaced

INK, FAINT = "#222222", "#666666"
# In inches: a page's text, the least panel, a legend's sample with its gaps, and a line of text.
PAGE, _PANEL, _SAMPLE, _LINE = 7.2, 1.8, 0.42, 0.17
_USUAL = Look()

Key = Sequence[tuple[Artist, str]]


class Figure(figure.Figure):
    """A Matplotlib figure that shows in a notebook without pyplot."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=200)
        return picture.getvalue(), {"width": round(100 * self.get_figwidth())}


def blank(width: float, height: float, layout: Any = "constrained") -> Figure:
    drawing = Figure(figsize=(width, height), layout=layout, facecolor="white")
    FigureCanvasAgg(drawing)
    return drawing


def panels(count: int, columns: int | None = None, look: Look = _USUAL) -> tuple[Figure, list[Axes]]:
    """A figure with so many panels, in reading order. It has fewer columns if the width asks for that."""
    columns = _columns(count, columns, look)
    rows, width = math.ceil(count / columns), look.width or max(PAGE, 2.05 * columns)
    height = min(4.4, 1.2 + 0.5 * width) if count == 1 else 1.0 + rows * (2.1 if rows < 3 else 1.5)
    drawing = blank(width, height)
    grid = drawing.add_gridspec(rows, columns)
    found = [drawing.add_subplot(grid[k]) for k in range(count)]
    for axes in found:
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color(FAINT)
        axes.tick_params(labelsize=9 if width / columns > 3 else 8, color=FAINT, labelcolor=INK, length=3)
        axes.grid(axis="y", color="#E6E6E6", linewidth=0.6)
        axes.set_axisbelow(True)
        axes.xaxis.set_major_locator(Spaced())
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(Numbers(look))
    return drawing, found


def _columns(count: int, wanted: int | None, look: Look) -> int:
    usual = wanted or (count if count <= 3 else math.ceil(math.sqrt(count)))
    if look.width is None:
        return usual
    most = 1 if look.narrow and count <= 4 else int(look.width / _PANEL)
    if wanted:
        return max(n for n in range(1, most + 1) if wanted % n == 0)
    return min(usual, most) if count <= 6 else math.ceil(count / math.ceil(count / most))


def set_title(axes: Axes, text: str) -> None:
    lines = wrapped(text, 9.5, _room(axes), 3)
    axes.set_title(lines, fontsize=9.5, color=INK, loc="left", pad=4, **LITERAL)


def _room(axes: Any) -> float:
    """About how wide a panel is."""
    return (axes.figure.get_figwidth() - 0.5) / axes.get_gridspec().ncols - 0.5


def finish(drawing: Figure, title: str, x_label: str, y_label: str, *keys: Key) -> None:
    """Add the title, the labels that the panels share, and the legend. The figure grows to hold them.

    An empty label leaves each panel its own. The keys share a line if it holds them all.
    """
    style: dict[str, Any] = {"color": INK, **LITERAL}
    rows, columns = drawing.axes[0].get_gridspec().get_geometry()  # type: ignore[union-attr]
    size, tall = 10 if _room(drawing.axes[0]) > 2 else 9, drawing.get_figheight() - 0.9
    for axes in drawing.axes[-columns:] if x_label else ():
        axes.set_xlabel(x_label)
    if y_label and rows > 1:
        drawing.supylabel(wrapped(y_label, 10, tall, 2), fontsize=10, **style)
    elif y_label:
        drawing.axes[0].set_ylabel(y_label)
    # A colour bar is not on the grid.
    for axes in filter(Axes.get_gridspec, drawing.axes):
        axes.set_xlabel(wrapped(axes.get_xlabel(), size, _room(axes), 3), fontsize=size, **style)
        axes.set_ylabel(wrapped(axes.get_ylabel(), 10, tall / rows, 3), fontsize=10, **style)
    title = wrapped(title, 11, drawing.get_figwidth() - 0.2)
    if title:
        drawing.suptitle(title, fontsize=11, **style)
    below = _add_legend(drawing, keys)
    drawing.set_figheight(drawing.get_figheight() + below + _LINE * title.count("\n"))
    share = below / drawing.get_figheight()
    drawing.get_layout_engine().set(rect=(0, share, 1, 1 - share), w_pad=0.06)  # type: ignore[union-attr, call-arg]


def pin(drawing: Figure) -> None:
    """Place the one panel of a finished figure from the sizes of its text.

    Matplotlib's layout would go over the figure three more times whenever it is saved.
    """
    (axes,), (width, height) = drawing.axes, drawing.get_size_inches()

    def lines(text: str) -> float:
        return _LINE * len(text.splitlines())

    ticks = axes.yaxis.get_major_formatter().format_ticks(list(axes.get_yticks()))
    left = 0.24 + lines(axes.get_ylabel()) + max(inches_of(tick, 9) for tick in ticks)
    legend = drawing.get_layout_engine().get()["rect"][1] * height  # type: ignore[union-attr]
    bottom = legend + 0.3 + lines(axes.get_xlabel())
    top = 0.14 + 1.1 * lines(drawing.get_suptitle()) + lines(axes.get_title("left"))
    right = 0.05 + inches_of(f"{axes.get_xlim()[1]:,.0f}", 9) / 2
    # "none" alone would leave an engine that does nothing, for which savefig still draws twice.
    drawing.set_layout_engine(None)
    drawing.set_layout_engine("none")
    drawing.subplots_adjust(left / width, bottom / height, 1 - max(right, 0.2) / width, 1 - top / height)


def _add_legend(drawing: Figure, keys: Sequence[Key]) -> float:
    """Each line is a legend of its own, so that it reads across. Returns the inches that they take."""
    room = drawing.get_figwidth() - 0.1
    keys = [[(artist, wrapped(label, 9, room - _SAMPLE, 2)) for artist, label in key] for key in keys]
    lines = _lines([entry for key in keys for entry in key], room)
    if len(lines) > 1:
        lines = [line for key in keys for line in _lines(key, room)]
    heights = [0.05 + _LINE * (1 + max(label.count("\n") for _, label in line)) for line in lines]
    for k, line in enumerate(lines):
        legend = drawing.legend(
            [artist for artist, _ in line],
            ["" for _ in line],
            loc="center",
            bbox_to_anchor=(0, 0.04 + sum(heights[k + 1 :]), drawing.get_figwidth(), heights[k]),
            bbox_transform=drawing.dpi_scale_trans,
            frameon=False,
            fontsize=9,
            handlelength=1.6,
            columnspacing=1.2,
            handletextpad=0.5,
            ncols=len(line),
        )
        # Set afterwards, since Matplotlib would hide a label that starts with an underscore.
        for text, (_, label) in zip(legend.get_texts(), line, strict=True):
            text.set(text=label, color=INK, **LITERAL)
    return sum(heights) + 0.04 * bool(lines)


def _lines(key: Key, room: float) -> list[list[tuple[Artist, str]]]:
    lines: list[list[tuple[Artist, str]]] = []
    used = math.inf
    for artist, label in key:
        inches = _SAMPLE + inches_of(label, 9)
        if used + inches > room:
            lines.append([])
            used = 0
        lines[-1].append((artist, label))
        used += inches
    return lines
