"""Reading saved results back."""

from __future__ import annotations

import os
from typing import Any

from epimarkov._files.saving import load_result


def read_result(path: str | os.PathLike[str]) -> Any:
    """The result that `save` wrote to a .nc file, with its labels and provenance."""
    return load_result(path)
