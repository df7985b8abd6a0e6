"""A law as datasets for a file, and back. An exact law keeps its marginals; a normal one keeps everything."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr

from epimarkov._errors import SettingError
from epimarkov._exact.law import Law, ListedLaw
from epimarkov._exact.law_statistics import statistics
from epimarkov._exact.normal_law import NormalLaw
from epimarkov._exact.recording import counters_recorded
from epimarkov._exact.snapshot import Snapshot, Tally
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Message
from epimarkov._model.model import system_of
from epimarkov._model.provenance import model_of
from epimarkov._system.system import System

_ESTIMATE = "error_is_estimate"


class MarginalLaw(ListedLaw):
    """The law of each count on its own."""

    def _snapshots(self) -> Iterable[Snapshot]:
        message = Message("calls.law.not_joint")
        raise SettingError(message, "unsupported", Message("calls.law.not_joint_hint"))

    def _tightened(
        self, asked: System, condition: str, found: Floats, lost: Floats, work: float = np.inf
    ) -> Floats:
        if (found < 100 * self.error).any():
            raise SettingError(
                Message("calls.law.near_error", condition=condition, error=self.error),
                "unsupported",
                Message("calls.law.near_error_hint"),
            )
        return found


def datasets_of_law(law: Law) -> list[xr.Dataset]:
    """The statistics; then a dataset for each compartment's marginals, or one for the normal law."""
    root = statistics(law, by_cell=True)
    root.attrs = law.attrs | {_ESTIMATE: int(law.error_is_estimate)}
    if isinstance(law, NormalLaw):
        moments = {
            "mean": (("time", "state"), law._mean),
            "covariance": (("time", "state", "other_state"), law._covariance),
        }
        return [root, xr.Dataset(moments, {"state": list(law._system.state_labels)})]
    parts = []
    for name in law._system.compartments:
        counts, table = law._marginal(name, slice(None))
        shaped = table.reshape(len(law._times), -1, len(counts))
        variables = {"probability": (("time", "cell", "count"), shaped)}
        parts.append(xr.Dataset(variables, {"count": counts.astype(np.int64)}, {"compartment": name}))
    return [root, *parts]


def restore_law(datasets: Sequence[xr.Dataset]) -> Law:
    root, *parts = datasets
    attrs = dict(root.attrs)
    estimate, model = bool(attrs.pop(_ESTIMATE)), model_of(attrs)
    system = system_of(model, dt=attrs.get("dt"), counters=counters_recorded(model, attrs))
    times = root["time"].values.astype(float) if "time" in root.dims else None
    if attrs.get("approximate"):
        assert times is not None
        return NormalLaw(model, system, times, attrs, parts[0]["mean"].values, parts[0]["covariance"].values)
    law = MarginalLaw(model, system, times, attrs, [])
    law.attrs, law.error, law.error_is_estimate = attrs, attrs["error"], estimate
    law._strided[:] = attrs.get("error_kind") == "estimate"
    law._tallies = [{} for _ in law._times]
    for name, part in zip(system.compartments, parts, strict=True):
        counts = part["count"].values.astype(float)
        for tallies, rows in zip(law._tallies, part["probability"].values, strict=True):
            tallies[name] = [Tally(counts[row > 0], row[row > 0]) for row in rows]
    return law
