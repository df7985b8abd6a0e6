"""`epimarkov check`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

import typer

from epimarkov._cli import options, printing
from epimarkov._cli.options import option
from epimarkov._cli.progress import progress_bar
from epimarkov._errors import SettingError
from epimarkov._language.words import Message

if TYPE_CHECKING:
    from epimarkov._checks.finding import Finding

FINDINGS = 1
_STATE = "How likely a reported state is"


def check(
    model: options.ModelName,
    method: Annotated[str | None, option("--method", "NAME", "The method to judge the model for.")] = None,
    dt: options.Dt = None,
    assignments: options.Set = None,
    state: Annotated[
        list[str] | None, option("--state", "NAME=COUNT", "A reported total. Repeat it for several.", _STATE)
    ] = None,
    time: Annotated[str | None, option("--time", "TIME", "The time or date of the report.", _STATE)] = None,
    seed: Annotated[
        str | None, option("--seed", "NUMBER", "Repeats the runs, if it has to simulate.", _STATE)
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Look for likely slips in a model. The exit status is 1 if there are any."""
    loaded, step = options.load_model(model, assignments), options.number("--dt", dt)
    if (state or time or seed) and not (state and time):
        hint = Message("commands.check.both_hint")
        raise SettingError(Message("commands.check.both"), "bad-setting", hint)
    from epimarkov._api.check import check as check_model
    from epimarkov._model.model import declaration_of

    with progress_bar("Checking"):
        findings, report = check_model(loaded, method, dt=step), None
        document: dict[str, Any] = {
            "name": loaded.name,
            "findings": [_as_data(finding) for finding in findings],
        }
        if state:
            from epimarkov._api.plausibility import document_of, plausibility

            settings: dict[str, Any] = {
                "time": options.moment("--time", time),
                "seed": options.number("--seed", seed),
            }
            report = plausibility(loaded, _counts(state), method, dt=step, **settings)
            document["plausibility"] = document_of(report)
    if as_json:
        printing.show_json(document)
    else:
        parts = [*map(_as_text, findings), _verdict(loaded.name or "model", findings), str(report or "")]
        paired = loaded.describe("transitions").rstrip() if declaration_of(loaded).odes else ""
        printing.show("\n\n".join(filter(None, [paired, *parts])))
    if findings:
        raise typer.Exit(FINDINGS)


def _counts(state: list[str]) -> dict[str, Any]:
    counts: dict[str, Any] = {}
    for item in options.listed(state) or ():
        name, equals, text = (part.strip() for part in item.partition("="))
        if not (name and equals) or name in counts:
            message = Message("commands.check.state", item=item)
            raise SettingError(message, "bad-setting", Message("commands.check.state_hint"))
        counts[name] = options.count("--state", text)
    return counts


def _as_data(finding: Finding) -> dict[str, Any]:
    place = {name: getattr(finding.place, name) for name in ("file", "line", "column", "key")}
    return vars(finding) | {"place": place}


def _as_text(finding: Finding) -> str:
    return f"{'serious' if finding.serious else 'note'}: {finding}"


def _verdict(name: str, findings: list[Finding]) -> str:
    if not findings:
        return f"{name}: no findings."
    serious = sum(finding.serious for finding in findings)
    return f"{name}: {len(findings)} finding{'s' * (len(findings) > 1)}, {serious} serious."
