"""Finding a model: a bundled one by name, or a file."""

from __future__ import annotations

import os
from pathlib import Path

from epimarkov._errors import SettingError, suggest
from epimarkov._language.words import Message
from epimarkov._model.model import Model, model_from_text
from epimarkov._model.syntax.toml_text import has_escapes
from epimarkov._tables.text import read_text

_BUNDLED = Path(__file__).parent / "bundled"


def bundled_names() -> list[str]:
    return sorted(path.stem for path in _BUNDLED.glob("*.toml"))


def load(model: str | os.PathLike[str]) -> Model:
    """Read a bundled model by its name, or a model file by its path."""
    if not isinstance(model, str | os.PathLike):
        raise SettingError(Message("calls.model.load", kind=type(model).__name__), "bad-setting")
    if isinstance(model, str) and model in bundled_names():
        return model_from_text(read_text(_BUNDLED / f"{model}.toml"), model, _BUNDLED)
    path = Path(os.path.expanduser(model))  # noqa: PTH111 - Path.expanduser raises on an unknown user.
    if not os.path.exists(path):  # noqa: PTH110 - Path.exists raises on a name that is too long.
        # Notepad adds .txt to a name, and Explorer hides it.
        nearby = [f"{path}{ending}" for ending in (".toml", ".txt", ".toml.txt")]
        saved = next((name for name in nearby if os.path.isfile(name)), None)  # noqa: PTH113
        hint = (
            Message("errors.hint.did_you_mean", word=saved) if saved else suggest(path.stem, bundled_names())
        )
        hint = Message("errors.toml.path_hint") if has_escapes(str(path)) else hint
        raise SettingError(
            Message("errors.model.unknown_model", model=str(model)[:200]), "unknown-model", hint
        )
    return model_from_text(read_text(path), str(path), path.parent, path.stem)
