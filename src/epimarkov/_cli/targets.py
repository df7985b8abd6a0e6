"""The files that a command writes."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from epimarkov._cli.printing import notify
from epimarkov._cli.progress import progress_bar
from epimarkov._errors import SettingError
from epimarkov._files.whole import as_path
from epimarkov._language.words import Message
from epimarkov._sources import note_output


def is_report(path: str | None) -> bool:
    return path is not None and Path(path).suffix.lower() in (".html", ".docx", ".tex")


def check_targets(
    *targets: tuple[str | None, str, int], lang: str = "en", side_file: str | None = None
) -> None:
    """Refuse, before the work, any (path, kind of result, rows) that could not be saved after it.

    Call it once: no two of these, with a `side_file` that the work keeps, may be the same file.
    """
    from epimarkov._errors import check_language

    check_language(lang)
    if side_file is not None:
        note_output(as_path(side_file))
    if all(path is None for path, _, _ in targets):
        return
    from epimarkov._files.saving import check_target

    for path, kind, rows in targets:
        if path is not None:
            note_output(check_target(path, kind, rows))


def save_to(path: str | None, result: Any, lang: str = "en", **options: Any) -> None:
    """`options` shape the figure of a report."""
    if path is not None:
        from epimarkov._reports.saving import save_in

        with progress_bar("Saving") as progress:
            # In English, a command's tables are for programs, and its report is for people.
            save_in(None if lang == "en" else lang, result, path, progress, **options)
        notify(f"Saved {path}")


def plot_to(path: str | None, result: Any, lang: str, **options: Any) -> None:
    if path is not None:
        from epimarkov._api.plot import plot

        with progress_bar("Drawing"):
            drawing = plot(result, lang=lang, **options)
        save_to(path, drawing)


def check_shaping(flags: str, given: Any, out: str | None, plot: str | None) -> bool:
    """Whether a figure will be drawn. Options that shape one are refused if none will."""
    drawn = plot is not None or is_report(out)
    if given and not drawn:
        raise SettingError(
            Message("commands.option.no_figure", flags=flags),
            "bad-setting",
            Message("commands.option.no_figure_hint"),
        )
    return drawn
