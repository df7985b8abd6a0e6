"""Numbers and dates along an axis, in a figure's language and whatever the machine's locale."""

from __future__ import annotations

import re
from typing import Any

from matplotlib import dates, ticker
from matplotlib.axes import Axes

from epimarkov._plots.lettering import inches_of
from epimarkov._plots.look import Look

ROUND_STEPS = [1, 2, 5, 10]


class Numbers(ticker.Formatter):
    def __init__(self, look: Look) -> None:
        self.look = look

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.look.number(x + 0.0)


class Spaced(ticker.MaxNLocator):
    """Round numbers along the x axis, as many as have room for their labels."""

    def __init__(self, most: int = 9, *, integer: bool = False) -> None:
        super().__init__(most, steps=ROUND_STEPS, integer=integer, min_n_ticks=1 if integer else 2)
        self.most = most

    def tick_values(self, vmin: float, vmax: float) -> Any:
        axes: Any = self.axis.axes  # type: ignore[union-attr]
        room = axes.bbox.width / axes.figure.dpi
        for bins in range(self.most, 0, -1):
            self.set_params(nbins=bins)
            ticks = super().tick_values(vmin, vmax)
            needed = 0.18 + inches_of(max((f"{tick:,.12g}" for tick in ticks), key=len), 9)
            if len(ticks) < 2 or room * (ticks[1] - ticks[0]) >= needed * abs(vmax - vmin):
                break
        return ticks


class _Dates(dates.ConciseDateFormatter):
    """A month is written as <its number>, which is then replaced by its name."""

    def __init__(self, locator: dates.DateLocator, look: Look, *, show_offset: bool) -> None:
        day = "%d <%m> %Y"
        super().__init__(
            locator,
            formats=["%Y", "<%m>", "%d", "%H:%M", "%H:%M", "%S.%f"],
            zero_formats=["", "%Y", "<%m>", "%d <%m>", "%H:%M", "%H:%M"],
            offset_formats=["", "%Y", "<%m> %Y", day, day, f"{day} %H:%M"],
            show_offset=show_offset,
            usetex=False,
        )
        self.months = look.say("months").split()

    def _named(self, text: str) -> str:
        return re.sub(r"<(\d\d)>", lambda month: self.months[int(month[1]) - 1], text)

    def format_ticks(self, values: Any) -> list[str]:
        return [self._named(label) for label in super().format_ticks(values)]

    def get_offset(self) -> str:
        return self._named(super().get_offset())


def mark_dates(axes: Axes, look: Look) -> None:
    place: Any = axes.get_subplotspec()
    narrow = look.narrow or place.get_gridspec().ncols > 1
    locator = dates.AutoDateLocator(minticks=2 if narrow else 4, maxticks=5 if narrow else 10)
    locator.intervald[dates.YEARLY] = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(_Dates(locator, look, show_offset=place.is_last_row()))
    axes.xaxis.get_offset_text().set_fontsize(8)
