"""The table of the kinds of result. Saving, reading, figures, reports and notebooks all ask it."""

from __future__ import annotations

from dataclasses import replace
from operator import methodcaller

from epimarkov._kinds.kind import Drawing, Held, Kind, Lazy, Stored

_FRAME, _SERIES = "pandas.DataFrame", "pandas.Series"
_TO_DICT = methodcaller("to_dict")
_ONE_TABLE = Lazy("epimarkov._files.tables:tables_of_frame")
_PAGE = Lazy("epimarkov._reports.report:model_page")
_WITH_FIGURES = Lazy("epimarkov._reports.notebook:with_figures")
_OVER_ITS_TABLE = Lazy("epimarkov._reports.notebook:over_its_table")
# For results whose figures take real work, which showing a result must never start.
_WITHOUT_FIGURES = Lazy("epimarkov._reports.notebook:without_figures")
_OVER_TIME = ("show", "by", "style", "separate", "ode")

_LAW = Kind(
    "law",
    tables=Lazy("epimarkov._files.laws:tables_of_law"),
    stored=Stored(
        "law",
        Lazy("epimarkov._exact.stored_law:datasets_of_law"),
        Lazy("epimarkov._exact.stored_law:restore_law"),
    ),
    figure=Drawing(Lazy("epimarkov._plots.laws:draw_law"), ("show", "by", "style")),
    blocks=Lazy("epimarkov._reports.of_law:law_blocks"),
    page=_PAGE,
    call=Lazy("epimarkov._reports.of_law:law_call"),
    notebook=_WITH_FIGURES,
)
_STORED_FRAME = Stored(
    "decision",
    Lazy("epimarkov._files.frames:datasets_of_frame"),
    Lazy("epimarkov._files.frames:restore_frame"),
)

# Of the kinds that are held in another library's class, the first that fits is the one.
_ALL = (
    Kind(
        "model",
        Held(("epimarkov.Model",)),
        figure=Drawing(Lazy("epimarkov._plots.diagram.drawing:draw_model")),
        toml=methodcaller("to_toml"),
        sbml=Lazy("epimarkov._sbml.exporting:sbml_text"),
    ),
    Kind(
        "paths",
        Held(("xarray.Dataset",)),
        tables=Lazy("epimarkov._files.runs:tables_of_paths"),
        stored=Stored(
            "paths",
            Lazy("epimarkov._files.runs:datasets_of_paths"),
            Lazy("epimarkov._files.runs:restore_paths"),
        ),
        figure=Drawing(Lazy("epimarkov._plots.curves:draw_paths"), _OVER_TIME),
        blocks=Lazy("epimarkov._reports.of_runs:paths_blocks"),
        page=Lazy("epimarkov._reports.of_runs:runs_page"),
        call=Lazy("epimarkov._reports.of_runs:paths_call"),
    ),
    Kind(
        "summary",
        tables=Lazy("epimarkov._files.runs:tables_of_summary"),
        document=Lazy("epimarkov._files.runs:document_of_summary"),
        stored=Stored(
            "summary",
            Lazy("epimarkov._files.runs:datasets_of_summary"),
            Lazy("epimarkov._files.runs:restore_summary"),
        ),
        figure=Drawing(Lazy("epimarkov._plots.curves:draw_summary"), _OVER_TIME),
        blocks=Lazy("epimarkov._reports.of_runs:summary_blocks"),
        shown=("outcomes",),
        page=Lazy("epimarkov._reports.of_runs:runs_page"),
        call=Lazy("epimarkov._reports.of_runs:summary_call"),
        notebook=_WITHOUT_FIGURES,
    ),
    _LAW,
    replace(
        _LAW,
        name="quasi-stationary law",
        blocks=Lazy("epimarkov._reports.of_law:settled_blocks"),
        page=None,
        call=None,
    ),
    Kind(
        "analysis",
        tables=Lazy("epimarkov._files.laws:tables_of_analysis"),
        document=_TO_DICT,
        figure=Drawing(Lazy("epimarkov._api.plot:draw_analysis")),
        blocks=Lazy("epimarkov._reports.of_analysis:analysis_blocks"),
        page=_PAGE,
        call=Lazy("epimarkov._reports.of_analysis:analysis_call"),
        notebook=_WITH_FIGURES,
    ),
    Kind(
        "bifurcation",
        Held((_FRAME,), stamped=True, intact=Lazy("epimarkov._deterministic.bifurcation.table:is_intact")),
        tables=Lazy("epimarkov._files.frames:tables_of_stamped"),
        document=Lazy("epimarkov._scenarios.results:frame_document"),
        stored=_STORED_FRAME._replace(name="bifurcation"),
        figure=Drawing(Lazy("epimarkov._plots.bifurcation:draw_bifurcation"), ("show", "style")),
        digest=Lazy("epimarkov._reports.of_bifurcation:bifurcation_digest"),
        blocks=Lazy("epimarkov._reports.of_bifurcation:bifurcation_blocks"),
        page=_PAGE,
        call=Lazy("epimarkov._reports.of_bifurcation:bifurcation_call"),
        notebook=_OVER_ITS_TABLE,
    ),
    Kind(
        "transition matrix",
        Held((_FRAME,), stamped=True, intact=Lazy("epimarkov._exact.labelled_matrix:is_intact")),
        tables=Lazy("epimarkov._files.matrices:tables_of_matrix"),
        document=Lazy("epimarkov._files.matrices:document_of_matrix"),
        stored=Stored(
            "transition matrix",
            Lazy("epimarkov._files.matrices:datasets_of_matrix"),
            Lazy("epimarkov._files.matrices:restore_matrix"),
        ),
        figure=Drawing(Lazy("epimarkov._plots.matrices:draw_matrix")),
        blocks=Lazy("epimarkov._reports.of_matrices:matrix_blocks"),
        page=_PAGE,
        call=Lazy("epimarkov._reports.of_matrices:matrix_call"),
    ),
    Kind(
        "derivation",
        tables=Lazy("epimarkov._api.derivation_data:tables_of_derivation"),
        document=Lazy("epimarkov._api.derivation_data:document_of"),
        figure=Drawing(Lazy("epimarkov._api.derivation_data:draw_derivation")),
        text=Lazy("epimarkov._reports.of_derivation:derivation_text"),
        blocks=Lazy("epimarkov._reports.of_derivation:derivation_blocks"),
        page=Lazy("epimarkov._reports.of_derivation:derivation_page"),
        call=Lazy("epimarkov._reports.of_derivation:derivation_call"),
        notebook=_WITH_FIGURES,
    ),
    Kind("threshold"),
    Kind("waiting time"),
    Kind("plausibility"),
    Kind("log-likelihood"),
    Kind(
        "fit",
        tables=Lazy("epimarkov._files.fits:tables_of_fit"),
        document=_TO_DICT,
        stored=Stored(
            "fit",
            Lazy("epimarkov._inference.fitting.stored:datasets_of_fit"),
            Lazy("epimarkov._inference.fitting.stored:restore_fit"),
        ),
        figure=Drawing(Lazy("epimarkov._plots.fits:draw_fit"), ("show",)),
        blocks=Lazy("epimarkov._reports.of_fits:fit_blocks"),
        shown=("estimates",),
        page=Lazy("epimarkov._reports.of_fits:fit_page"),
        call=Lazy("epimarkov._reports.of_fits:fit_call"),
        notebook=_WITHOUT_FIGURES,
    ),
    Kind(
        "household fit",
        tables=Lazy("epimarkov._files.fits:tables_of_households"),
        document=_TO_DICT,
        figure=Drawing(Lazy("epimarkov._plots.fits:draw_households")),
        blocks=Lazy("epimarkov._reports.of_fits:household_blocks"),
        shown=("estimates",),
        page=Lazy("epimarkov._reports.of_fits:fit_page"),
        call=Lazy("epimarkov._reports.of_fits:household_call"),
        notebook=_WITH_FIGURES,
    ),
    Kind(
        "profile",
        Held(
            (_FRAME,),
            stamped=True,
            intact=lambda table: (
                table.shape[1] > 1
                and table.columns[0] == table.attrs["parameter"]
                and table.columns[1].startswith("loglik")
            ),
        ),
        tables=Lazy("epimarkov._files.frames:tables_of_stamped"),
        document=Lazy("epimarkov._scenarios.results:frame_document"),
        stored=_STORED_FRAME._replace(name="profile"),
        figure=Drawing(Lazy("epimarkov._plots.profiles:draw_profile")),
    ),
    Kind(
        "backtest",
        tables=Lazy("epimarkov._files.backtests:tables_of_backtest"),
        document=_TO_DICT,
        stored=Stored(
            "backtest",
            Lazy("epimarkov._files.backtests:datasets_of_backtest"),
            Lazy("epimarkov._files.backtests:restore_backtest"),
        ),
        figure=Drawing(Lazy("epimarkov._plots.backtests:draw_backtest"), ("show",)),
        blocks=Lazy("epimarkov._reports.of_backtests:backtest_blocks"),
        shown=("scores",),
        page=Lazy("epimarkov._reports.of_backtests:backtest_page"),
        notebook=Lazy("epimarkov._reports.of_backtests:for_notebook"),
    ),
    Kind(
        "briefing",
        tables=Lazy("epimarkov._reports.of_briefing:tables_of_briefing"),
        blocks=Lazy("epimarkov._reports.of_briefing:briefing_blocks"),
        shown=("comparison", "quantiles", "latest", "scores"),
        page=Lazy("epimarkov._reports.of_briefing:briefing_page"),
    ),
    Kind(
        "comparison",
        Held(
            (_FRAME,), stamped=True, columns=("mean", "low", "high", "averted", "averted_low", "averted_high")
        ),
        tables=Lazy("epimarkov._files.frames:tables_of_stamped"),
        document=Lazy("epimarkov._scenarios.results:frame_document"),
        stored=_STORED_FRAME,
        figure=Drawing(Lazy("epimarkov._plots.decisions:draw_comparison")),
        digest=Lazy("epimarkov._scenarios.results:comparison_digest"),
        blocks=Lazy("epimarkov._reports.of_decisions:comparison_blocks"),
        shown=("comparison", "scenarios"),
        page=_PAGE,
        call=Lazy("epimarkov._reports.of_decisions:comparison_call"),
        notebook=_OVER_ITS_TABLE,
    ),
    Kind(
        "sweep",
        Held(("xarray.DataArray",), stamped=True, intact=Lazy("epimarkov._scenarios.results:has_its_errors")),
        tables=Lazy("epimarkov._files.decisions:tables_of_sweep"),
        document=Lazy("epimarkov._scenarios.results:sweep_document"),
        stored=Stored(
            "decision",
            Lazy("epimarkov._files.decisions:datasets_of_sweep"),
            Lazy("epimarkov._files.decisions:restore_sweep"),
        ),
        figure=Drawing(Lazy("epimarkov._plots.decisions:draw_sweep")),
        digest=Lazy("epimarkov._scenarios.results:sweep_digest"),
        blocks=Lazy("epimarkov._reports.of_decisions:sweep_blocks"),
        page=_PAGE,
        call=Lazy("epimarkov._reports.of_decisions:sweep_call"),
    ),
    Kind(
        "least value",
        tables=Lazy("epimarkov._files.decisions:tables_of_least_value"),
        document=Lazy("epimarkov._scenarios.results:least_value_document"),
        stored=Stored(
            "decision",
            Lazy("epimarkov._files.decisions:datasets_of_least_value"),
            Lazy("epimarkov._files.decisions:restore_least_value"),
        ),
        figure=Drawing(Lazy("epimarkov._plots.decisions:draw_least_value")),
        digest=Lazy("epimarkov._scenarios.results:least_value_digest"),
        blocks=Lazy("epimarkov._reports.of_decisions:least_value_blocks"),
        page=_PAGE,
        call=Lazy("epimarkov._reports.of_decisions:least_value_call"),
        notebook=_WITH_FIGURES,
    ),
    Kind(
        "sensitivity",
        Held(
            (_FRAME,),
            stamped=True,
            columns=(
                "first_order",
                "first_order_low",
                "first_order_high",
                "total",
                "total_low",
                "total_high",
            ),
        ),
        tables=Lazy("epimarkov._files.frames:tables_of_stamped"),
        document=Lazy("epimarkov._scenarios.results:frame_document"),
        stored=_STORED_FRAME,
        figure=Drawing(Lazy("epimarkov._plots.decisions:draw_sensitivity")),
        digest=Lazy("epimarkov._scenarios.results:sensitivity_digest"),
        blocks=Lazy("epimarkov._reports.of_decisions:sensitivity_blocks"),
        shown=("sensitivity",),
        page=_PAGE,
        call=Lazy("epimarkov._reports.of_decisions:sensitivity_call"),
        notebook=_OVER_ITS_TABLE,
    ),
    Kind(
        "rt",
        Held(
            (_FRAME,),
            stamped=True,
            columns=("mean", "low", "high"),
            intact=Lazy("epimarkov._inference.renewal.result:is_intact"),
        ),
        tables=_ONE_TABLE,
        document=Lazy("epimarkov._inference.renewal.result:document_of_rt"),
        stored=Stored(
            "rt",
            Lazy("epimarkov._inference.renewal.result:datasets_of_rt"),
            Lazy("epimarkov._inference.renewal.result:restore_rt"),
        ),
        figure=Drawing(Lazy("epimarkov._plots.rt:draw_rt"), ("show",)),
        blocks=Lazy("epimarkov._reports.of_rt:rt_blocks"),
        page=Lazy("epimarkov._reports.of_rt:rt_page"),
        call=Lazy("epimarkov._reports.of_rt:rt_call"),
        notebook=_OVER_ITS_TABLE,
    ),
    Kind(
        "study",
        document=_TO_DICT,
        blocks=Lazy("epimarkov._studies.study:findings_of"),
        page=Lazy("epimarkov._studies.study:page_of_study"),
        notebook=Lazy("epimarkov._studies.study:for_notebook"),
    ),
    Kind(
        "paper",
        page=Lazy("epimarkov._reports.paper.result:page_of_paper"),
        notebook=Lazy("epimarkov._reports.paper.result:for_notebook"),
    ),
    Kind(
        "data",
        Held((_FRAME,), stamped=True),
        tables=_ONE_TABLE,
        blocks=Lazy("epimarkov._reports.of_counts:counts_blocks"),
    ),
    # The next two are layouts that anyone may write, so they need no stamp.
    Kind(
        "forecast",
        Held((_FRAME,), columns=("target", "output_type", "output_type_id", "value")),
        tables=_ONE_TABLE,
        figure=Drawing(Lazy("epimarkov._plots.fits:draw_forecast"), ("show",)),
        blocks=Lazy("epimarkov._reports.of_fits:forecast_blocks"),
        shown=("quantiles",),
        page=_PAGE,
        call=Lazy("epimarkov._reports.of_fits:forecast_call"),
        notebook=_OVER_ITS_TABLE,
    ),
    Kind(
        "probabilities",
        Held(
            (_SERIES,), intact=lambda law: law.name == "probability" and law.size and law.index.nlevels == 1
        ),
        tables=_ONE_TABLE,
        figure=Drawing(Lazy("epimarkov._plots.laws:draw_probabilities")),
    ),
    Kind("table", Held((_FRAME, _SERIES)), tables=_ONE_TABLE),
    Kind("figure", Held(("matplotlib.figure.Figure",)), picture=lambda figure: figure),
)
KINDS = {kind.name: kind for kind in _ALL}
