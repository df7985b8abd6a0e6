import sys

import libsbml
import pytest
from sbml_files import document, fill, load

import epimarkov as em


def decay(law="k * A", arrow="A -> B", **parts):
    return document({"A": 0, "B": 5}, {"decay": f"{arrow} : {law}"}, {"k": 1, "x": 1}, **parts)


def changed(change, **parts):
    made = decay(**parts)
    change(made.getModel())
    return made


def text(old="", new=""):
    return libsbml.writeSBMLToString(decay()).replace(old, new, 1)


def doubling(body):
    functions = {"f0": "lambda(x, x)"} | {f"f{k + 1}": body.replace("F", f"f{k}") for k in range(40)}
    return decay("f40(A)", functions=functions)


TIED = [{"when": "time >= 1", "set": {"x": value}, "priority": 1} for value in (1, 2)]
COMP = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true" level='
REFUSED = {
    "event 'e0' has a delay": lambda: decay(events=[{"when": "time > 1", "set": {"x": 2}, "delay": 3}]),
    "reaction 'decay' uses 'delay'": lambda: decay("delay(A, 2)"),
    "reaction 'decay' uses 'arctan'": lambda: decay("arctan(A)"),
    "algebraic rule": lambda: changed(lambda m: fill(m.createAlgebraicRule(), Math="x - 1")),
    "rate rule 'x' can take its variable below 0": lambda: decay(rates={"x": "-A"}),
    "constraint": lambda: changed(lambda m: fill(m.createConstraint(), Math="A < 5")),
    "'decay' is fast": lambda: changed(lambda m: m.getReaction(0).setFast(True), level=(3, 1)),
    "'decay' has no kinetic law": lambda: changed(lambda m: m.getReaction(0).unsetKineticLaw()),
    "package 'comp'": lambda: text("level=", COMP),
    "'decay' is reversible": lambda: decay("k * (A - 3)", "A <-> B"),
    "'decay' starts with a negative rate": lambda: decay("A - B"),
    "changes 'B' by 0.5": lambda: decay(arrow="A -> 0.5 B"),
    "their order is random": lambda: decay(events=TIED),
    "uses 'z', which the file does not declare": lambda: decay("z"),
    "uses 'N', which the file does not declare": lambda: decay("A / N"),
    "needs 'cell', which has no value": lambda: changed(lambda m: m.getCompartment(0).unsetSize()),
    "changes 'B', which is constant or set by a rule": lambda: decay(rules={"B": "2"}),
    "cycle": lambda: decay(rules={"k": "x", "x": "k"}),
    "'f' calls itself": lambda: decay("f(A)", functions={"f": "lambda(x, f(x))"}),
    "past 20,000 terms": lambda: doubling("lambda(x, F(x) + F(x))"),
    "formulas past 20,000": lambda: doubling("lambda(x, F(F(x)))"),
    "formulas past": lambda: doubling("lambda(x, F(x + x))"),
    "not valid SBML": lambda: text(' compartment="cell"'),
}
BAD_XML = {
    "well-formed": lambda: text()[:-30],
    "not well-formed": lambda: "",
    "undefined entity": lambda: text('id="test"', 'id="&x;"'),
    "DOCTYPE or entities": lambda: text(
        "<sbml", '<!DOCTYPE sbml [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><sbml'
    ),
    "DOCTYPE": lambda: text("<sbml", '<!DOCTYPE sbml SYSTEM "other.dtd"><sbml'),
    "levels of nesting": lambda: text("<listOfSpecies>", "<a>" * 100_000),
    "terms in one formula": lambda: text("<ci> k </ci>", "<ci> k </ci>" * 50_000),
    "attributes": lambda: text('id="test"', " ".join(f'xmlns:a{k}="b"' for k in range(500))),
    "32 MB": lambda: text() + " " * 32_000_000,
    "not SBML": lambda: "<html><body>Not found</body></html>",
    "Level 1": lambda: '<sbml xmlns="http://www.sbml.org/sbml/level1" level="1" version="2"/>',
}


@pytest.mark.parametrize("words", REFUSED)
def test_refused_by_name(tmp_path, words):
    with pytest.raises(em.Error, match=words) as caught:
        load(tmp_path, REFUSED[words]())
    assert caught.value.place.file == str(tmp_path / "model.xml")


@pytest.mark.parametrize("words", BAD_XML)
def test_bad_xml_never_reaches_libsbml(tmp_path, monkeypatch, words):
    monkeypatch.delattr(libsbml, "readSBMLFromString")
    with pytest.raises(em.Error, match=words):
        load(tmp_path, BAD_XML[words]())


def test_without_libsbml(tmp_path, monkeypatch):
    sound = text()
    monkeypatch.setitem(sys.modules, "libsbml", None)
    for action in (lambda: load(tmp_path, sound), lambda: em.save(em.load("sir"), tmp_path / "sir.xml")):
        with pytest.raises(em.Error, match="extra 'sbml'"):
            action()
