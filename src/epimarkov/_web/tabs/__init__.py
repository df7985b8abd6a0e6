"""What each tab of the page shows, and when. Only the tab in view asks for work by itself."""

from __future__ import annotations

from epimarkov._web.tabs import audits, cases, compare, formulas, model, projects, simulate
from epimarkov._web.tabs.data import DataSheet
from epimarkov._web.tabs.fit import FitTab
from epimarkov._web.tabs.side_panel import SidePanel
from epimarkov._web.visit import Visit


def connect_tabs(visit: Visit) -> None:
    projects.connect(visit)
    side = SidePanel(visit)
    runs = simulate.connect(visit, side)
    model.connect(visit, side, runs)
    formulas.connect(visit, side)
    data = DataSheet(visit)
    cases.connect(visit, data)
    FitTab(visit, side, data)
    compare.connect(visit, side)
    audits.connect(visit)
