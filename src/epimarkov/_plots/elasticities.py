"""Drawing the elasticities of R0 as bars, the largest first."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from epimarkov._language.words import Text, say
from epimarkov._plots.canvas import FAINT, INK, Figure, finish, panels
from epimarkov._plots.lettering import LITERAL, wrapped
from epimarkov._plots.request import Request

MOST_BARS = 30
_RAISES, _LOWERS = "#D55E00", "#0072B2"


def draw_elasticities(values: Mapping[str, float], attrs: Mapping[str, Any], request: Request) -> Figure:
    known = [item for item in values.items() if np.isfinite(item[1])]
    shown = dict(sorted(known, key=lambda item: -round(abs(item[1]), 9))[:MOST_BARS])
    lang, rows = request.look.lang, np.arange(len(shown))
    drawing, (axes,) = panels(1, look=request.look)
    drawing.set_figheight(1.3 + 0.28 * len(shown))
    bars = axes.barh(
        rows, list(shown.values()), 0.65, color=[_RAISES if v > 0 else _LOWERS for v in shown.values()]
    )
    labels = [say(value + 0.0, lang, "+.3f" if value else "g").replace("-", "−") for value in shown.values()]
    axes.bar_label(bars, labels, padding=3, fontsize=8, color=INK)
    axes.set_yticks(rows, [wrapped(name, 9, 1.8, 1) for name in shown], **LITERAL)
    axes.set_ylim(max(len(shown), 1) - 0.4, -0.6)
    reach = 1.25 * max([0.1, *map(abs, shown.values())])
    axes.set_xlim(-reach, reach)
    axes.axvline(0, color=FAINT, linewidth=0.8)
    axes.grid(visible=False, axis="y")
    title = say(Text("derive.elasticities.figure", name=attrs["name"]), lang)
    finish(drawing, request.titled(title), say(Text("derive.elasticities.axis"), lang), "")
    return drawing
