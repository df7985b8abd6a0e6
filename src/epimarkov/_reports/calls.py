"""The calls of public functions that made a result, as its provenance tells them."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from epimarkov._api.analyze import MEMORY, WORK
from epimarkov._inference.fitting.forecasts import HUB_QUANTILES
from epimarkov._inference.fitting.options import CHAINS, STARTS
from epimarkov._inference.fitting.priors import read_prior
from epimarkov._model.provenance import fit_behind
from epimarkov._model.settings import ODE_TOLERANCE
from epimarkov._simulation.summary_statistics import QUANTILES

_VERBS = {"paths": "simulate", "summary": "summarize", "analysis": "analyze", "law": "solve"}
_VERBS |= {"households": "fit_households", "comparison": "compare"}
# Saying these would only lengthen the lines.
_DEFAULTS: dict[str, dict[str, Any]] = {
    "simulate": {"tolerance": ODE_TOLERANCE},
    "summarize": {"tolerance": ODE_TOLERANCE},
    "analyze": {"memory": MEMORY, "work": WORK},
    "fit": {"algorithm": "mle", "starts": STARTS, "chains": CHAINS},
    "forecast": {"quantiles": list(HUB_QUANTILES)},
}


@dataclass(frozen=True)
class Call:
    """`verb` is a public function. Its subject is the model, or the fit that the call before it made."""

    verb: str
    keywords: dict[str, Any]
    # For a fit to counts, the "file" and the "options" that it was read with; None for any other table.
    data: dict[str, Any] | None = None


def calls_of(result: Any, kind: str) -> list[Call]:
    behind = fit_behind(result.attrs)
    last = _call(_VERBS.get(kind, kind), result.attrs)
    if kind == "summary":
        levels = [float(name[:-1]) / 100 for name in result.outcomes if name.endswith("%")]
        quantiles = [round(level, 10) for level in levels]
        last.keywords.update({} if quantiles in ([], list(QUANTILES)) else {"quantiles": quantiles})
        last.keywords.setdefault("track", False)
    if kind == "households":
        rows = result.expected.drop(columns="expected").query("households > 0")
        last.keywords["households"] = rows.astype(object).where(rows.notna(), None).to_dict("list")
    return [_call("fit", behind), last] if behind else [last]


def _call(verb: str, attrs: Mapping[str, Any]) -> Call:
    given = {"method": attrs["method"]} | json.loads(attrs["settings"])
    # A step that was chosen is chosen again. One that is given must also divide the output times.
    unsaid = {"fitted", *(["dt"] if attrs.get("dt_automatic") else [])}
    unsaid |= {"method", "dt"} if verb == "forecast" else set()
    renamed = {"tracked": "track"} | ({"outcome": "goal"} if verb == "least_value" else {})
    defaults = _DEFAULTS.get(verb, {})
    keywords = {
        renamed.get(name, name): value
        for name, value in given.items()
        if name not in unsaid and value != defaults.get(name)
    }
    if "estimate" in keywords:
        priors = {name: read_prior(name, text) for name, text in keywords["estimate"].items()}
        keywords["estimate"] = {
            name: tuple(prior.arguments) if prior.family == "uniform" else str(prior)
            for name, prior in priors.items()
        }
    return Call(verb, keywords, json.loads(attrs["data"]) if "data" in attrs else None)
