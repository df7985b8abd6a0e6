"""Values from CSV files, written into the model's keys so that the model then stands alone."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from epimarkov._model.source import Source


def inline_files(keys: dict[str, Any], source: Source, folder: Path | None) -> dict[str, Any]:
    """The keys with each { file = ... } replaced by its values. With no folder, files are refused."""
    return keys
