"""What the fit's form adds to a model: its observation, and the shares reported and susceptible."""

from __future__ import annotations

import re
from typing import Any

import epimarkov as em
from epimarkov._language.words import Message, Text
from epimarkov._web import fields
from epimarkov._web.fields import Fields

_OF_A_SHARE, _FIRST_GUESS = (0.001, 1.0), 0.5
_DAYS_IN = {"day": 1, "week": 7}


class Additions:
    """`keys` are the model's with the additions, and `bounds` those of the new values to estimate."""

    def __init__(self, model: em.Model, given: Fields) -> None:
        from epimarkov._model.model import keys_of

        self._model, self._given = model, given
        self.keys: dict[str, Any] = keys_of(model)
        self.bounds: dict[str, tuple[float, float]] = {}
        if "start_date" in given:
            self.keys = {"start_date": fields.moment(given, "start_date")} | self.keys
        if "column" in given:
            self._observe()
        if given.get("interval"):
            self._set_interval()
        if splits_the_uninfected(given):
            self._split_the_uninfected()

    def _parameter(self, wanted: str, value: Any, bounds: tuple[float, float] | None = None) -> str:
        name = self._free(wanted)
        self.keys["parameters"] = self.keys.get("parameters", {}) | {name: value}
        self.bounds |= {name: bounds} if bounds else {}
        return name

    def _free(self, wanted: str) -> str:
        from epimarkov._model.names import free_name

        return free_name(wanted, {n for part in self.keys.values() if isinstance(part, dict) for n in part})

    def _share(self, field: str, name: str) -> str:
        """A number, or a new parameter where it is to be estimated."""
        label, unknown = Text(f"app.field.{field}"), f"unknown:{field}" in self._given
        share = (fields.number if unknown else fields.needed)(self._given, field, label)
        if share is not None and not 0 < share <= 1:
            raise em.SettingError(Message("spreadsheet.error.share", label=label), "bad-setting")
        if not unknown:
            return repr(share)
        return self._parameter(
            name, share if share and _OF_A_SHARE[0] < share < 1 else _FIRST_GUESS, _OF_A_SHARE
        )

    def _observe(self) -> None:
        from epimarkov._system.observation_laws import OFFERS

        if not (column := self._given["column"]):
            raise em.SettingError(Message("spreadsheet.error.no_column"), "ambiguous-series")
        if (law := self._given.get("law", next(iter(OFFERS)))) not in OFFERS:
            raise em.SettingError(Message("errors.observe.not_a_law", text=repr(law)), "unknown-law")
        counted, share = self._given.get("counted", ""), self._share("share", "reported")
        mean = f"sum({counted})" if self.keys.get("groups") else counted
        others = [self._parameter(*each) for each in OFFERS[law].estimated]
        arguments = [mean if share == "1" else f"{share} * {mean}", *others]
        self.keys["observe"] = {column: f"{law}({', '.join(arguments)})"}

    def _set_interval(self) -> None:
        from epimarkov._model.calendar import days_in
        from epimarkov._system.system import SINCE_LAST_ROW

        days = _DAYS_IN.get(self._given["interval"])
        interval = days / (days_in(self._model.time_unit) or 1) if days else SINCE_LAST_ROW
        for name, written in self.keys.get("observe", {}).items():
            series = written if isinstance(written, dict) else {"law": written}
            # People at an instant have no interval.
            if not set(self._model.transitions).isdisjoint(re.findall(r"\w+", str(series.get("law")))):
                self.keys["observe"][name] = series | {"interval": interval}

    def _split_the_uninfected(self) -> None:
        """The share is of the susceptible and the recovered together, so a second fit means the same."""
        from epimarkov._model.model import is_in_shares

        susceptible, immune = susceptible_in(self._model), immune_in(self._model) or self._free("Immune")
        if susceptible is None or {f"estimate:{susceptible}", f"estimate:{immune}"} & self._given.keys():
            raise em.SettingError(Message("spreadsheet.error.share_and_count"), "bad-setting")
        counts, written = self.keys["compartments"], {}
        for name in (susceptible, immune):
            count = counts.get(name, 0)
            by_group = isinstance(count, list | dict)
            written[name] = self._parameter(f"{name}_given", count) if by_group else str(count)
        # Either may be written as the rest, as in S = "N - I - R".
        both = " + ".join(
            re.sub(r"\w+", lambda word: f"({written[word[0]]})" if word[0] in written else word[0], each)
            for each in written.values()
            if each != "0"
        )
        part = f"{self._share('susceptible', 'susceptible')} * ({both or 0})"
        counts[susceptible] = part if is_in_shares(self._model) else f"round({part})"
        counts[immune] = f"{both or 0} - {susceptible}"


def splits_the_uninfected(given: Fields) -> bool:
    return "unknown:susceptible" in given or bool(given.get("susceptible", "").strip())


def susceptible_in(model: em.Model) -> str | None:
    """The compartment that the first infection takes people from."""
    from epimarkov._model.declaration import Transition
    from epimarkov._model.model import declaration_of

    infections = (declaration_of(model).transitions[name] for name in model.infections)
    changes = (each.change for each in infections if isinstance(each, Transition))
    return next((name for change in changes for name, net in change.items() if net < 0), None)


def immune_in(model: em.Model) -> str | None:
    return "R" if "R" in model.compartments and "R" not in model.infected else None
