"""What the page asks of the library, with no browser."""

import pickle
import re

import pytest

import epimarkov as em
from epimarkov._language.words import chapter
from epimarkov._model.loading import bundled_names
from epimarkov._web import fields, limits
from epimarkov._web.choices import Choices, with_entries
from epimarkov._web.markup import bundled_texts, part
from epimarkov._web.outline import outline_of
from epimarkov._web.project import project_of
from epimarkov._web.showing import View, show
from epimarkov._web.tasks.answers import Estimates
from epimarkov._web.tasks.comparison import Comparison
from epimarkov._web.tasks.counts import Counts
from epimarkov._web.tasks.equations import findings_of
from epimarkov._web.tasks.fitting import Fit, Forecast
from epimarkov._web.tasks.simulation import Simulation, _spacing
from epimarkov._web.tasks.task import Done
from epimarkov._web.uploads import Upload

TEXTS = bundled_texts()


def quiet(_):
    pass


def outline_for(text):
    return outline_of(text, text, quiet)


def as_picked(name, **changed):
    """A bundled model or a text, with these entries in the side panel."""
    typed = {key: str(value) for key, value in changed.items()}
    return Choices.of(with_entries(project_of(TEXTS.get(name, name)), typed))


def test_every_bundled_model_is_offered():
    assert set(TEXTS) == {*bundled_names(), "school"}


@pytest.mark.parametrize("name", TEXTS)
def test_a_bundled_model_starts_within_the_limits_and_in_both_languages(name):
    outline, choices = outline_for(TEXTS[name]), as_picked(name)
    assert _spacing(choices.model(), choices.settings()) in (None, 2)
    assert {outline.description, *(s.note for s in outline.sliders if s.note)} <= set(chapter("bundled"))
    assert all(0 <= slider.value <= slider.most >= 5 * slider.step for slider in outline.sliders)
    assert part("forms.controls", "id", outline, True).count('type="range"') == len(outline.sliders)


def test_a_value_that_follows_others_has_no_slider():
    outline = outline_for(TEXTS["measles-sir"])
    assert [slider.name for slider in outline.sliders] == ["R0", "L", "S", "I", "R"]
    assert outline.fixed == ["beta", "gamma"]
    assert as_picked("measles-sir", **{"value:R0": "18"}).model().parameters["beta"] == 2


def test_a_slider_stops_at_1_for_a_chance_and_takes_whole_steps_for_people():
    sliders = {slider.name: slider for slider in outline_for(TEXTS["reed-frost"]).sliders}
    assert (sliders["p"].most, sliders["periods"].step, sliders["S"].step) == (1, 1, 1)


@pytest.mark.parametrize(
    ("changed", "times"),
    [
        ({"until": 160}, 161),
        ({"until": 5000}, limits.OUTPUT_TIMES + 1),
        ({"until": 30, "method": "binomial", "dt": 0.3}, 26),
        ({"until": 30, "method": "binomial", "dt": 3}, 11),
    ],
)
def test_outputs_are_spaced_to_suit_the_step_and_the_limit(changed, times):
    paths = Simulation(as_picked("sir", runs=2, **changed)).compute(quiet)
    assert (paths.sizes["time"], paths["time"][-1]) == (times, changed["until"])


@pytest.mark.parametrize("name", ["until", "runs", "seed", "dt", "value:S", "value:beta"])
@pytest.mark.parametrize("typed", ["x", "-1", "1e300", "0", "0.5"])
def test_a_strange_setting_is_run_or_refused_clearly(name, typed):
    choices = as_picked("sir", **{"method": "binomial", "dt": 0.5, "until": 4, "runs": 2} | {name: typed})
    try:
        assert Simulation(choices).compute(quiet).sizes["time"]
    except em.Error as error:
        assert pickle.loads(pickle.dumps(error)).message  # noqa: PT017 - either ending is right.


@pytest.mark.parametrize(
    ("changed", "words"),
    [
        ({"percent:A": "120"}, "0 to 100"),
        ({"at:A": "500"}, "after the runs end"),
        ({"target": "S"}, "another compartment"),
        ({"kind:A": "none"}, "at least one"),
        ({"kind:B": "campaign", "name:B": "A"}, "two scenarios are named"),
    ],
)
def test_a_scenario_that_cannot_be_meant_is_refused(changed, words):
    form = {"kind:A": "campaign", "percent:A": "30", "at:A": "5", "source": "S", "target": "R"}
    with pytest.raises(em.SettingError, match=words):
        Comparison(as_picked("sir", runs=2), form | changed).compute(quiet)


def test_a_model_that_runs_under_lna_is_offered_for_simulation_as_a_diffusion():
    text = em.Model(compartments={"I": 9}, transitions={"r": "I -> : I"}, run={"method": "lna"}).to_toml()
    assert outline_for(text).run["method"] == "sde"


def test_a_fraction_is_shown_as_it_was_written():
    sliders = outline_for(TEXTS["covid-sirv"]).sliders
    shown = {slider.name: slider.fraction for slider in sliders if slider.fraction}
    assert fields.number(shown, "gamma", "gamma") == 1 / 14


def test_a_final_size_that_mixes_hosts_says_so():
    choices = as_picked("dengue", runs=3, until=5)
    estimates = Estimates(Done(Simulation(choices)), ("final_size",))
    headlines = estimates.blocks(estimates.compute(quiet))[0]
    assert "infection, mosquito_infection" in str(headlines.items[0].text)


def counts_of(text, **options):
    counts = Counts(Upload("cases.csv", text.encode()), options)
    return counts, counts.facts(counts.compute(quiet))


@pytest.mark.parametrize(
    ("labels", "start"),
    [
        (("2021-03-01", "2021-03-02", "2021-03-04"), "2021-02-28"),
        (("2021-03-01", "2021-03-08", "2021-03-15"), "2021-02-22"),
        (("2021-W09", "2021-W10", "2021-W11"), "2021-02-28"),
    ],
)
def test_time_0_is_suggested_where_the_first_row_begins(labels, start):
    counts, facts = counts_of(
        "date,cases\n" + "".join(f"{label},{9 - k}\n" for k, label in enumerate(labels))
    )
    assert str(facts.start) == start
    model = em.Model.from_toml(f'start_date = {start}\n{TEXTS["sir"]}[observe]\ncases = "poisson(infection)"')
    assert em.loglik(model, counts.compute(quiet), "ode") < 0


def test_rows_are_picked_by_several_labels():
    text = "day,place,age,cases\n" + "".join(
        f"{day},{place},{age},{day}\n" for day in (1, 2) for place in "AB" for age in ("young", "old")
    )
    assert counts_of(text, region="A")[1].repeats_times
    assert not counts_of(text, where="place = A; age=old")[1].repeats_times


def test_numbered_weeks_are_fitted_as_weeks():
    counts, _ = counts_of("minggu ke,cases\n1,30\n2,95\n3,250\n")
    model = em.Model.from_toml(TEXTS["sir"] + '[observe]\ncases = "poisson(infection)"')
    assert em.loglik(model, counts.compute(quiet), "ode").terms.index.tolist() == [7, 14, 21]


def test_a_scenario_that_the_model_undoes_says_so():
    text = TEXTS["sir"] + "[[events]]\nat = 10\nset = { beta = 0.25 }\n"
    form = {"kind:A": "value", "parameter:A": "beta", "value:A": "0", "at:A": "5"}
    task = Comparison(as_picked(text, runs=2), form)
    (notice,) = show(Done(task), View("en", narrow=False), quiet).done.notices
    assert "also sets beta" in str(notice)


def test_a_count_with_a_thousands_mark_is_refused():
    assert as_picked("sir", **{"value:beta": "1.125"}).model().parameters["beta"] == 1.125
    with pytest.raises(em.SettingError, match="two ways"):
        as_picked("sir", **{"value:S": "12.345"}).model()


def test_any_compartment_and_any_step_can_be_shown():
    text = TEXTS["sir"].replace("R = 0", "R = 0\nQ = 0") + f"dt = {1 / 24}\n"
    assert f'value="{1 / 24}"' in part("forms.controls", "en", outline_for(text), True)


@pytest.mark.parametrize(
    ("old", "new", "code", "line"),
    [(": gamma", ": -gamma", "bad-rate", 17), ("S = 990", "S = 990.5", "fractional-count", 7)],
)
def test_the_editor_marks_what_would_stop_a_run(old, new, code, line):
    tone, fault = findings_of(TEXTS["sir"].replace(old, new), quiet)[0]
    assert (tone, fault.code, fault.place.line) == ("error", code, line)


def test_a_value_set_on_a_date_acts_on_that_day():
    text = "start_date = 2021-01-01\n" + TEXTS["sir"]
    form = {"kind:A": "value", "parameter:A": "beta", "value:A": "0", "at:A": "2021-01-02"}
    found = Comparison(as_picked(text, runs=2), form).compute(quiet)
    assert found.loc["A", "mean"] == 0 < found.loc["baseline", "mean"]


def test_a_share_has_a_slider_in_parts_of_1():
    text = "population = 5000\n" + TEXTS["sir"].replace("S = 990", "S = 0.99").replace("I = 10", "I = 0.01")
    outline = outline_for(text)
    assert outline.people == 5000
    assert all(s.step <= 0.01 and s.most <= 1 for s in outline.sliders if s.name in outline.compartments)


def test_the_fits_form_starts_from_the_models_estimate_and_a_miss_needs_its_box():
    text = (
        TEXTS["sir"] + '[observe]\ncases = "negbin(infection, 5)"\n[estimate]\nbeta = [0.1, 1]\nI = "auto"\n'
    )
    counts, facts = counts_of("day,cases\n" + "".join(f"{day},5000\n" for day in range(1, 9)))
    shown = part("fitting.fit", "en", outline_for(text), facts, ["ode"], "ode", None)
    assert re.findall(r'name="estimate:(\w+)" checked', shown) == ["beta", "I"]
    form = {"method": "ode", "series:cases": "cases", "estimate:I": "on", "low:I": "", "high:I": ""}
    task = Fit(as_picked(text), counts, form)
    with pytest.warns(em.FitWarning):
        fit = task.compute(quiet)
    assert 'name="anyway"' in part("fitting.forecast", "id", task.facts(fit))
    done = Done(task, at_hand=pickle.dumps(fit))
    with pytest.raises(em.SettingError, match="more cases"):
        Forecast(done, {"ahead": "1"}).compute(quiet)
    assert len(Forecast(done, {"ahead": "1", "anyway": "on"}).compute(quiet))


def test_plans_for_a_fit_that_drifts_start_at_its_last_report():
    text = re.sub(r"(?m)^beta = .*", "beta = { start = 0.3, drift = 0.05 }", TEXTS["sir"])
    text += '[observe]\ncases = { law = "poisson(infection)", delay = [0.7, 0.3] }\n'
    choices = as_picked(text, runs=5)
    counts = Counts(Upload("cases.csv", b"day,cases\n1,2\n2,4\n3,3\n4,6\n5,5\n6,8\n"), {})
    fit = Done(
        Fit(
            choices, counts, {"method": "lna", "estimate:gamma": "on", "low:gamma": "0.01", "high:gamma": "1"}
        )
    )
    form = {"kind:A": "campaign", "percent:A": "100", "at:A": "6", "source": "S", "target": "R"}
    found = Comparison(choices, form, fit).compute(quiet)
    assert found.loc["A", "mean"] == 0 < found.loc["baseline", "mean"]
