"""The files that a command writes."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from epimarkov._cli.printing import notify
from epimarkov._cli.progress import progress_bar
from epimarkov._errors import SettingError


def check_targets(*targets: tuple[str | None, str, int]) -> None:
    """Refuse, before the work, any (path, kind of result, rows) that could not be saved after it."""
    from epimarkov._files.saving import check_target

    taken: list[Path] = []
    for path, kind, rows in targets:
        if path is not None:
            if (target := check_target(path, kind, rows).resolve()) in taken:
                raise SettingError(f"two outputs go to {path}", "bad-setting", "give each its own file")
            taken.append(target)


def save_to(path: str | None, result: Any) -> None:
    from epimarkov._files.saving import save_result

    if path is not None:
        with progress_bar("Saving") as progress:
            save_result(result, path, progress)
        notify(f"Saved {path}")
