"""A fit as datasets of plain numbers and text, and the way back. It holds its data, so it can forecast."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import astuple, fields
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from epimarkov._errors import SettingError
from epimarkov._exact.budget import Budget
from epimarkov._inference.data.observed_data import ObservedData
from epimarkov._inference.data.periods import Calendar
from epimarkov._inference.estimation.cautions import FitWarning
from epimarkov._inference.estimation.priors import read_prior
from epimarkov._inference.estimation.surface import Peak
from epimarkov._inference.estimation.unknowns import Unknown, Unknowns
from epimarkov._inference.estimation.widening import Widening
from epimarkov._inference.filters.schedule import Clock
from epimarkov._inference.fitting.result import Fit
from epimarkov._inference.likelihood import Likelihood
from epimarkov._language.words import Message, translated, translations
from epimarkov._methods import METHODS
from epimarkov._model.model import system_of
from epimarkov._model.process import Process
from epimarkov._model.provenance import model_of

FIT_FORMAT = 1


def datasets_of_fit(fit: Fit) -> list[xr.Dataset]:
    likelihood, observed_data, calendar = (
        fit._likelihood,
        fit._likelihood.observed_data,
        fit._likelihood.observed_data.calendar,
    )
    root = xr.Dataset(
        {"estimates": (("name", "column"), fit.estimates.to_numpy())},
        {
            "name": list(fit.estimates.index),
            "column": list(fit.estimates.columns),
            "time": observed_data.times,
        },
    )
    for k, (name, values) in enumerate(observed_data.values.items()):
        root[f"series{k}"] = (("time", f"cell{k}"), values)
        if name in observed_data.uneven:
            root[f"opens{k}"] = ("time", observed_data.uneven[name])
    if observed_data.ends is not None:
        root["ends"] = ("time", observed_data.ends)
    if fit._peak is not None:
        root["point"], root["curvature"] = ("name", fit._peak.point), (("name", "other"), fit._peak.curvature)
    else:
        root["chains"] = (("chain", "draw", "name"), fit._chains)
    about = {
        "format": FIT_FORMAT,
        "notes": fit.notes,
        "warnings": [[found.message, found.code] for found in fit.warnings],
        "translations": translations([*fit.notes, *(found.message for found in fit.warnings)]),
        "unknowns": [
            {field.name: getattr(unknown, field.name) for field in fields(unknown)}
            | {"prior": str(unknown.prior)}
            for unknown in fit._unknowns.each
        ],
        "height": fit._peak and fit._peak.height,
        "series": list(observed_data.values),
        "intervals": observed_data.intervals,
        "calendar": calendar and [str(calendar.start), calendar.days_per_unit, calendar.period],
        "clock": likelihood.clock,
        "particles": likelihood.particles,
        "widening": fit._widening and fit._widening.to_dict(),
        "budget": astuple(likelihood.budget),
    }
    return [root.assign_attrs(fit.attrs | {"fit": json.dumps(about)})]


def restore_fit(datasets: Sequence[xr.Dataset]) -> Fit:
    try:
        return _restored(datasets[0])
    except (KeyError, TypeError, ValueError, IndexError):
        raise SettingError(
            Message("storage.reading.damaged_fit"),
            "unreadable-file",
            Message("storage.reading.damaged_fit_hint"),
        ) from None


def _restored(root: xr.Dataset) -> Fit:
    attrs = dict(root.attrs)
    about = json.loads(attrs.pop("fit"))
    if about["format"] > FIT_FORMAT:
        message = Message("storage.reading.later_fit", version=about["format"], known=FIT_FORMAT)
        raise SettingError(message, "unknown-format", Message("storage.reading.later_hint"))
    unknowns = Unknowns(
        [Unknown(**each | {"prior": read_prior(each["name"], each["prior"])}) for each in about["unknowns"]]
    )
    model, clock = model_of(attrs), Clock(*about["clock"])
    likelihood = Likelihood(
        process=Process(model, METHODS[attrs["method"]], clock.dt, "dt_automatic" in attrs),
        system=system_of(model, dt=clock.dt, pinned=unknowns.names, observed=True),
        names=unknowns.names,
        observed_data=_observed_data(root, about),
        particles=about["particles"],
        threads=1,
        budget=Budget(*about["budget"]),
    )
    index = pd.Index(unknowns.names, name="name")
    estimates = pd.DataFrame(root["estimates"].to_numpy(), index, root["column"].to_numpy().tolist())
    chains = root["chains"].to_numpy() if "chains" in root else None
    peak = None
    if chains is None:
        peak = Peak(root["point"].to_numpy(), about["height"], root["curvature"].to_numpy())
    widening = Widening.from_dict(about["widening"]) if about.get("widening") else None
    known = about.get("translations", {})
    warnings = [FitWarning(translated(message, known), code) for message, code in about["warnings"]]
    notes: list[str] = [translated(note, known) for note in about["notes"]]
    return Fit(estimates, likelihood, unknowns, peak, chains, notes, warnings, attrs, widening)


def _observed_data(root: xr.Dataset, about: dict[str, Any]) -> ObservedData:
    def arrays(prefix: str) -> dict[str, np.ndarray]:
        keys = {name: f"{prefix}{k}" for k, name in enumerate(about["series"])}
        return {name: root[key].to_numpy() for name, key in keys.items() if key in root}

    start, *rest = about["calendar"] or [None]
    calendar = start and Calendar(np.datetime64(start, "s"), *rest)
    times, ends = root["time"].to_numpy(), root["ends"].to_numpy() if "ends" in root else None
    return ObservedData(times, arrays("series"), about["intervals"], calendar, (), (), arrays("opens"), ends)
