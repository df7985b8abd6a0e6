"""What a result carries so that it can be made again."""

from __future__ import annotations

import json
from typing import Any

from epimarkov._expressions.values import Floats
from epimarkov._model.model import Model
from epimarkov._version import __version__

RESULT_FORMAT = 1


def output_settings(times: Floats, *, listed: bool) -> dict[str, Any]:
    """The arguments that give these output times again: the list itself, or its end and its spacing."""
    return {"times": times.tolist()} if listed else {"until": times[-1], "every": times[:2][-1] or None}


def provenance(model: Model, method: str, **settings: Any) -> dict[str, Any]:
    """Text and numbers only, as NetCDF attributes must be. `settings` is JSON of all that was given."""
    given = {name: value for name, value in settings.items() if value is not None}
    return {
        "format": RESULT_FORMAT,
        "version": __version__,
        "name": model.name,
        "model": model.to_toml(),
        "time_unit": model.time_unit,
        "method": method,
        **{name: given[name] for name in ("seed", "dt") if name in given},
        "settings": json.dumps(given),
    }
