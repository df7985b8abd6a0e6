"""`epimarkov derive`."""

from __future__ import annotations

from typing import Annotated, Any

from epimarkov._cli import options, printing
from epimarkov._cli.options import FILES, option
from epimarkov._cli.progress import progress_bar
from epimarkov._cli.targets import check_targets, plot_to, save_to
from epimarkov._methods import Verb

_SECONDS = "The processor time that each part may take; 10 by default."
_OUT = "Save a report (.html, .docx or .tex), or the formulas: .csv, .xlsx or .json."


def derive(
    model: options.ModelName,
    method: Annotated[str | None, options.method_option(Verb.THRESHOLDS)] = None,
    dt: options.Dt = None,
    assignments: options.Set = None,
    seconds: Annotated[str | None, option("--seconds", "NUMBER", _SECONDS)] = None,
    out: Annotated[str | None, option("--out", "FILE", _OUT, FILES)] = None,
    plot: options.Plot = None,
    lang: options.Lang = "en",
    as_json: options.Json = False,
) -> None:
    """Give the formulas of the equilibria, R0, stability, extinction, the diffusion and the moments."""
    loaded = options.load_model(model, assignments)
    given = {"dt": dt, "seconds": seconds}
    settings: dict[str, Any] = {
        name: options.number(f"--{name}", text) for name, text in given.items() if text is not None
    }
    check_targets((out, "derivation", 0), (plot, "figure", 0), lang=lang)
    from epimarkov._api.derive import derive as derive_model
    from epimarkov._reports.of_derivation import derivation_text

    with progress_bar("Deriving"):
        found = derive_model(loaded, method, **settings)
        text = derivation_text(found, lang)
    if as_json:
        printing.show_json(found.to_dict())
    else:
        printing.show(text)
    save_to(out, found, lang)
    plot_to(plot, found, lang)
