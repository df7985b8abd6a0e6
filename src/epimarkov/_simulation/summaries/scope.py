"""What a dataset of paths covers. A user's selection from it cannot answer all that the whole can."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from epimarkov._errors import SettingError, suggest
from epimarkov._language.words import Message
from epimarkov._methods import METHODS, Method
from epimarkov._model.model import Model
from epimarkov._model.provenance import model_of
from epimarkov._model.settings import as_list, output_times

# The groups that are kept apart. The others are summed over.
Split = tuple[str, ...]


@dataclass(frozen=True)
class Scope:
    infected: tuple[str, ...]
    infections: tuple[str, ...]
    groups: Split
    all_cells: bool = True
    all_times: bool = True
    # No output is missing before the last, so a transition's counts add up to its total.
    unbroken: bool = True
    reaches_zero: bool = True
    may_stall: bool = False

    @property
    def complete(self) -> bool:
        return self.all_cells and self.all_times


def scope_of_model(model: Model, method: Method) -> Scope:
    return Scope(
        model.infected,
        model.infections,
        tuple(model.groups),
        reaches_zero=not method.is_limit,
        may_stall=method.rounds,
    )


def as_paths(result: xr.Dataset) -> xr.Dataset:
    """The dataset with its run and time axes, which selecting one run or one time takes away."""
    if not {"model", "method"} <= result.attrs.keys() or not {"run", "time"} <= result.coords.keys():
        hint = Message("calls.summary.not_paths_hint")
        raise SettingError(Message("calls.summary.not_paths"), "bad-setting", hint)
    for axis in ("time", "run"):
        if axis not in result.dims:
            per_run = [name for name in result if axis == "time" and kind_of(result[name]) == "tracked"]
            result = result.drop_vars(per_run).expand_dims(axis)
    if not all(result.sizes.values()):
        raise SettingError(Message("calls.summary.empty"), "bad-setting", Message("calls.summary.empty_hint"))
    return result


def kind_of(variable: xr.DataArray | xr.Variable) -> str:
    return variable.attrs.get("kind", "derived")


def scope_of_paths(paths: xr.Dataset) -> Scope:
    model, settings = model_of(paths.attrs), json.loads(paths.attrs.get("settings", "{}"))
    kept, method = paths["time"].values, METHODS[paths.attrs["method"]]
    if settings.get("times") is not None:
        made = output_times(model, times=settings["times"])
    else:
        made = output_times(model, settings.get("until", float(kept.max())), settings.get("every"))
    unbroken = len(kept) <= len(made) and np.allclose(kept, made[: len(kept)], rtol=1e-9, atol=0)
    return Scope(
        model.infected,
        model.infections,
        tuple(group for group in model.groups if group in paths.dims),
        all_cells=all(paths.sizes.get(group) == len(labels) for group, labels in model.groups.items()),
        all_times=unbroken and math.isclose(kept[-1], made[-1]),
        unbroken=unbroken,
        reaches_zero=not method.is_limit,
        may_stall=method.rounds and math.isclose(kept[-1], made[-1]),
    )


def as_split(by: Any, groups: Split) -> Split:
    """The groups that `by` names, in the model's order."""
    names = as_list(by)
    for name in names:
        if name not in groups:
            hint = suggest(name, groups) if groups else Message("calls.summary.no_groups")
            raise SettingError(Message("calls.summary.no_group", name=name), "unknown-name", hint)
    return tuple(group for group in groups if group in names)


def summed(paths: xr.Dataset, name: str, split: Split, groups: Split) -> xr.Variable | None:
    """The variable, summed over the groups outside `split`; None if it is no count, and so has no sum."""
    variable = paths.variables[name]
    over = [group for group in groups if group in variable.dims and group not in split]
    if "time" not in variable.dims or "run" not in variable.dims or (over and kind_of(variable) == "derived"):
        return None
    if over:
        values = variable.values.sum(axis=variable.get_axis_num(over))
        variable = xr.Variable([dim for dim in variable.dims if dim not in over], values, variable.attrs)
    return variable if variable.dims[:2] == ("run", "time") else variable.transpose("run", "time", ...)
