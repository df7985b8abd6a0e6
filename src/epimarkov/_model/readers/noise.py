"""Reading [noise]: the intensity of the environmental noise on compartments and parameters."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from epimarkov._errors import suggest
from epimarkov._expressions.parser import canonical
from epimarkov._language.words import Message, Text
from epimarkov._model.declaration import Value
from epimarkov._model.readers.values import ValueReader

_SWITCH = "demographic"


def read_noise(read: ValueReader, raw: Any, names: Collection[str]) -> tuple[dict[str, Value], bool]:
    """The intensities, and whether the chance of single events is kept beside them."""
    entries = dict(read.table(raw, ("noise",)))
    # Papers mostly leave that chance out, and sde otherwise has it, so neither can be assumed.
    if (demographic := entries.pop(_SWITCH, None)) is None:
        raise read.source.error(
            ("noise",), Message("noise.unsaid"), "missing-key", Message("noise.unsaid_hint")
        )
    if not isinstance(demographic, bool):
        raise read.wrong(demographic, ("noise", _SWITCH), Text("errors.kind.boolean"))
    spellings, found = {canonical(name): name for name in names}, {}
    for given, intensity in entries.items():
        key, name = ("noise", given), spellings.get(canonical(given))
        if name is None:
            hint = suggest(given, names, Message("noise.unknown_hint"))
            raise read.source.error(key, Message("noise.unknown", name=given), "unknown-name", hint)
        if name in found:
            message = Message("errors.name.taken", name=given, section="noise")
            raise read.source.error(key, message, "duplicate-name", Message("errors.name.rename_hint"))
        found[name] = read.value(intensity, key)
    return found, demographic
