"""The look that all figures share. Nothing here touches pyplot or Matplotlib's global settings."""

from __future__ import annotations

import io
import math
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib import dates, figure, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg

from epimarkov._plots.words import WORDS

INK, FAINT = "#222222", "#666666"
# Users' names are shown as they are: a pair of dollar signs is not mathematics.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


class Figure(figure.Figure):
    """A Matplotlib figure that shows in a notebook without pyplot."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=200)
        return picture.getvalue(), {"width": round(100 * self.get_figwidth())}


def panels(count: int, columns: int | None = None) -> tuple[Figure, list[Axes]]:
    """A figure with so many panels, in reading order, as wide as a page unless they need more."""
    columns = columns or (count if count <= 3 else math.ceil(math.sqrt(count)))
    rows = math.ceil(count / columns)
    height = 4.6 if count == 1 else 1.2 + rows * (2.1 if rows < 3 else 1.5)
    drawing = Figure(figsize=(max(7.2, 2.05 * columns), height), layout="constrained", facecolor="white")
    FigureCanvasAgg(drawing)
    found = [drawing.add_subplot(rows, columns, k + 1) for k in range(count)]
    for axes in found:
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color(FAINT)
        axes.tick_params(labelsize=9 if columns < 3 else 8, color=FAINT, labelcolor=INK, length=3)
        axes.grid(axis="y", color="#E6E6E6", linewidth=0.6)
        axes.set_axisbelow(True)
        axes.yaxis.set_major_formatter(ticker.FuncFormatter(_tick))
    return drawing, found


def _tick(value: float, _: Any) -> str:
    return f"{value:,.12g}".replace("-", "−")


def mark_dates(axes: Axes, *, narrow: bool) -> None:
    locator = dates.AutoDateLocator(minticks=2 if narrow else 4, maxticks=5 if narrow else 10)
    locator.intervald[dates.YEARLY] = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000]
    axes.xaxis.set_major_locator(locator)
    below = axes.get_subplotspec().is_last_row()  # type: ignore[union-attr]
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=below))
    axes.xaxis.get_offset_text().set_fontsize(8)


def time_label(attrs: Mapping[Any, Any]) -> str:
    if attrs.get("method") == "jump":
        return WORDS["events"]
    unit = attrs.get("time_unit")
    return WORDS["time_in"].format(unit=WORDS.get(f"unit.{unit}", unit)) if unit else WORDS["time"]


def finish(
    drawing: Figure, title: str, x_label: str, y_label: str, key: Sequence[tuple[Artist, str]]
) -> None:
    """Add the title, the labels that the panels share, and the legend."""
    style: dict[str, Any] = {"fontsize": 10, "color": INK, **LITERAL}
    if title:
        drawing.suptitle(title, **style | {"fontsize": 11})
    columns = drawing.axes[0].get_gridspec().ncols  # type: ignore[union-attr]
    for axes in drawing.axes[-columns:]:
        axes.set_xlabel(x_label, **style).set_fontsize(10 if columns < 3 else 9)
    (drawing.axes[0].set_ylabel if len(drawing.axes) == columns else drawing.supylabel)(y_label, **style)
    if key:
        inches = sum(0.5 + 0.075 * len(label) for _, label in key)
        legend = drawing.legend(
            [artist for artist, _ in key],
            ["" for _ in key],
            loc="outside lower center",
            frameon=False,
            fontsize=9,
            handlelength=1.6,
            columnspacing=1.4,
            handletextpad=0.5,
            ncols=math.ceil(len(key) / math.ceil(inches / drawing.get_figwidth())),
        )
        # Set afterwards, since Matplotlib would hide a label that starts with an underscore.
        for text, (_, label) in zip(legend.get_texts(), key, strict=True):
            text.set(text=label, color=INK, **LITERAL)
