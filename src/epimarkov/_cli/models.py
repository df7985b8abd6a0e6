"""`epimarkov models`: list the bundled models, show one, or copy one to edit."""

from __future__ import annotations

import os
from typing import Annotated

import typer

from epimarkov._cli import options, printing
from epimarkov._cli.targets import check_targets, plot_to
from epimarkov._errors import Place, SettingError
from epimarkov._language.words import Message
from epimarkov._methods import DEFAULT

app = typer.Typer(rich_markup_mode="markdown")


@app.callback(invoke_without_command=True)
def _start(context: typer.Context, as_json: options.Json = False) -> None:
    """List the bundled models, show one, or copy one to edit."""
    if context.invoked_subcommand is None:
        list_models(as_json)


@app.command("list")
def list_models(as_json: options.Json = False) -> None:
    """List the bundled models."""
    from epimarkov._model.loading import bundled_names, load

    models = {name: load(name) for name in bundled_names()}
    if as_json:
        printing.show_json(
            [
                {
                    "name": name,
                    "description": model.description,
                    "compartments": list(model.compartments),
                    "groups": list(model.groups),
                    "method": model.run.get("method", DEFAULT.name),
                }
                for name, model in models.items()
            ]
        )
        return
    width = max(map(len, models)) + 2
    printing.show(
        "\n".join(printing.wrapped(f"{n:{width}}{m.description}", width) for n, m in models.items())
    )
    printing.notify(
        "\nNext: epimarkov models show NAME, epimarkov models copy NAME, or epimarkov simulate NAME"
    )


@app.command()
def show(
    model: options.ModelName,
    part: Annotated[
        str | None,
        options.option(
            "--part", "NAME", "Only transitions, odes or probabilities; or forward, for the forward equation."
        ),
    ] = None,
    form: Annotated[str, options.option("--format", "NAME", "text (the default) or latex.")] = "text",
    assignments: options.Set = None,
    plot: Annotated[
        str | None, options.option("--plot", "FILE", "Save the flow diagram: .png, .svg or .pdf.")
    ] = None,
    lang: Annotated[str, options.option("--lang", "CODE", "en (the default) or id, for Indonesian.")] = "en",
    as_json: options.Json = False,
) -> None:
    """Print a model's values, transitions, ODEs and transition probabilities."""
    loaded = options.load_model(model, assignments)
    check_targets((plot, "figure", 0), lang=lang)
    text = loaded.describe(part, format=form, lang=lang)
    plot_to(plot, loaded, lang)
    if as_json:
        printing.show_json({"name": loaded.name, "model": loaded.to_toml(), "text": text})
    else:
        printing.show(text)


@app.command()
def copy(
    name: Annotated[
        str, typer.Argument(metavar="MODEL", help="A bundled model, a model file or an SBML file.")
    ],
    file: Annotated[
        str | None, typer.Argument(metavar="FILE", help="Where to. MODEL.toml by default; .xml is SBML.")
    ] = None,
    force: Annotated[bool, options.switch("--force", "Replace the file if it exists.")] = False,
) -> None:
    """Copy a model to a file, to edit it, or to convert it to or from SBML."""
    from epimarkov._api.load import load
    from epimarkov._files.whole import as_path, check_writable, written_whole

    model = load(name)
    path = as_path("." if file is None else file)
    check_writable(path := path / f"{as_path(name).stem}.toml" if os.path.isdir(path) else path)  # noqa: PTH112
    if path.exists() and not force:
        hint = Message("commands.option.exists_hint")
        raise SettingError(Message("commands.option.exists"), "file-exists", hint, Place(file=str(path)))
    if path.suffix.lower() in (".xml", ".sbml"):
        from epimarkov._sbml.exporting import sbml_text

        text = sbml_text(model)
    else:
        text = model.to_toml()
    with written_whole(path) as draft:
        draft.write_text(text, encoding="utf-8")
    quoted = f'"{path}"' if " " in str(path) else path
    printing.show(f"Copied {name} to {path}. Edit it, then run: epimarkov simulate {quoted}")
