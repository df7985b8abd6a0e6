"""What a fit is saved as. The fitting code is loaded only when there is a fit to save or to read."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd
import xarray as xr

from epimarkov._files.tables import Table, table_of_frame


def tables_of_fit(fit: Any) -> dict[str, Table]:
    sheets = {"estimates": fit.estimates} | ({"expected": fit.expected} if hasattr(fit, "expected") else {})
    notes = [f"AIC {fit.aic:.2f}", *fit.notes, *(f"Warning: {found.message}" for found in fit.warnings)]
    return {
        name: table_of_frame(frame)
        for name, frame in (sheets | {"notes": pd.DataFrame({"note": notes})}).items()
    }


def datasets_of_fit(fit: Any) -> list[xr.Dataset]:
    from epimarkov._inference.fitting import stored

    return stored.datasets_of_fit(fit)


def restore_fit(datasets: Sequence[xr.Dataset]) -> Any:
    from epimarkov._inference.fitting import stored

    return stored.restore_fit(datasets)
