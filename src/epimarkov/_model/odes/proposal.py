"""A model from bare pasted equations, with nothing declared: what it needs to be told, and its text."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from epimarkov._expressions.algebra import total
from epimarkov._expressions.parser import FUNCTIONS, NAME_PATTERN
from epimarkov._expressions.printing import to_text
from epimarkov._expressions.tree import LOGICAL, Expression, Number, names_in
from epimarkov._language.words import Message
from epimarkov._model.declaration import Odes, Slip, Written, names_used
from epimarkov._model.odes.equations import Equations, Formula, missing_equation
from epimarkov._model.odes.formulas import Scope, read_formula
from epimarkov._model.odes.guessing import Guesser, typed
from epimarkov._model.odes.naming import letter
from epimarkov._model.odes.notation import Pasted, pasted
from epimarkov._model.odes.products import SPELT_OUT, Vocabulary
from epimarkov._model.odes.section import REPLACE, PairingQuestion, paired
from epimarkov._model.odes.statements import Gives, Statement, statements
from epimarkov._model.odes.terms import Algebra
from epimarkov._model.odes.totals import members_of, totals
from epimarkov._model.odes.travel import without_travel
from epimarkov._model.readers.sections import FORMAT
from epimarkov._model.readers.values import ValueReader
from epimarkov._model.syntax.source import Source
from epimarkov._model.syntax.toml_text import write_toml

_WORD = re.compile(rf"[0-9.]+[eE][-+]?[0-9]+(?![\w.,])|(?P<name>{NAME_PATTERN})(?P<next>\s*[(\[^])?")
_DOTTED = re.compile(r"[1-9][0-9]{0,2}(?:\.[0-9]{3})+")
_TIMES_TEN = re.compile(r"[0-9.,]+\W*x\W*10[^a-zA-Z]+")
_CALLED = re.compile(f"(?:{'|'.join(FUNCTIONS)}|ln)$")


@dataclass(frozen=True)
class Question:
    """`options` are pairs of an answer and its label. `chosen` is None while there is no safe default."""

    key: str
    text: str
    options: Sequence[tuple[str, str]]
    chosen: str | None


@dataclass(frozen=True)
class Proposal:
    """`values` are those that the text gave. There are no `transitions` while the pairing is in question."""

    compartments: tuple[str, ...]
    parameters: tuple[str, ...]
    values: Mapping[str, float | str]
    derived: Mapping[str, str]
    odes: Mapping[str, str]
    settings: Mapping[str, Any]
    transitions: Mapping[str, str]
    slips: tuple[Slip, ...]
    questions: tuple[Question, ...]

    def to_toml(self, values: Mapping[str, Any] | None = None, **keys: Any) -> str:
        """The model file, with "?" for each value that is still missing, and any other top-level keys."""
        given = {**self.values, **(values or {})}
        sections = {
            "compartments": {name: given.get(name, "?") for name in self.compartments},
            "parameters": {name: given.get(name, "?") for name in self.parameters},
            "derived": dict(self.derived),
            "odes": dict(self.odes),
        }
        return write_toml(
            {"format": FORMAT, **self.settings, **{k: v for k, v in sections.items() if v}, **keys}
        )


def propose(text: str, answers: Mapping[str, str] | None = None) -> Proposal:
    """`answers` has, by their keys, those to the questions of an earlier proposal from the same text."""
    source = Source("equations", text.replace("\r\n", "\n"))
    return _Draft(without_travel(pasted(source.text, source, ("odes",)))[0], answers or {}).proposal()


class _Draft:
    def __init__(self, text: Pasted, answers: Mapping[str, str]) -> None:
        self.text, self.answers = text, answers
        self.questions: dict[str, Question] = {}
        self.equations, self.values = Equations(), dict[str, Formula]()
        self.read(list(statements(text)))

    def ask(
        self, key: str, text: str, options: Sequence[tuple[str, str]], *, guess: bool = True
    ) -> str | None:
        """The answer that was given, or else the first option as a guess."""
        known = self.answers.get(key) in dict(options)
        chosen = self.answers[key] if known else options[0][0] if guess else None
        self.questions[key] = Question(key, text, options, chosen)
        return chosen

    def read(self, said: Sequence[Statement]) -> None:
        compartments = [typed(s.name) for s in said if s.gives is Gives.DERIVATIVE]
        guesser = Guesser(compartments, compartments)
        guesser.learn([*(s.name for s in said if s.gives is Gives.DEFINITION), "N"])
        self.learn_names(guesser, said)
        known = guesser.vocabulary
        defined = {known.spelling(s.name): s.arguments for s in said if s.gives is Gives.DEFINITION}
        scope = Scope(known, compartments, defined, arguments=defined)
        for statement in said:
            name = known.spelling(statement.name)
            tree = self.printed_number(statement, name, scope) or read_formula(
                self.text, statement.right, scope, flattened=statement.flattened
            )
            home = self.equations.derivatives if statement.gives is Gives.DERIVATIVE else self.values
            if name in home or (
                statement.gives is Gives.DEFINITION and name in compartments and names_in(tree)
            ):
                message, hint = Message("odes.read.twice", name=name), Message("odes.read.twice_hint")
                raise self.text.error(statement.left, message, "duplicate-name", hint)
            home[name] = Formula(tree, self.text, statement.right)
        for formula in self.equations.derivatives.values():
            for used in names_used(formula.tree):
                customary = used.text[0] in "SEIR" and used.text[1:].lstrip("_") in ("", *guesser.indices)
                if customary and used.text not in compartments and (used.text not in self.values):
                    raise missing_equation(used.text, formula.place(used.span))

    def printed_number(self, statement: Statement, name: str, scope: Scope) -> Expression | None:
        """A value such as 10.000 or 3,5 x 10^-4, which as a formula would be another."""
        text = self.text.plain[slice(*statement.right)].strip()
        if statement.gives is Gives.DERIVATIVE:
            return None
        if _TIMES_TEN.fullmatch(text) and "x" not in scope.compartments:
            written = pasted(text.replace("x", "*"), Source(), ("odes",))
            return read_formula(written, (0, len(written.plain)), scope)
        if not _DOTTED.fullmatch(text):
            return None
        whole, people = text.replace(".", ""), name in scope.compartments or name[0] == "N"
        if text.count(".") == 1:
            # As in a model file, a rate of 1.125 is taken as it stands.
            if not (people or text.endswith("0")):
                return None
            options = [("whole", whole), ("decimal", Message("odes.propose.decimal", value=float(text)))]
            question = Message("odes.propose.number", name=name, text=text)
            if self.ask(f"number:{name}:{text}", question, options, guess=False) != "whole":
                return None
        return Number(float(whole))

    def words(self, said: Sequence[Statement]) -> Iterator[str]:
        for statement in said:
            for found in _WORD.finditer(self.text.plain, *statement.right):
                word, after = found["name"] or "", (found["next"] or " ")[-1]
                word = word.removesuffix("e") if after == "^" and not SPELT_OUT.fullmatch(word) else word
                word = _CALLED.sub("", word) if after in "([" else word
                if word and word not in ("t", "time", *FUNCTIONS, "ln", *LOGICAL):
                    yield word

    def learn_names(self, guesser: Guesser, said: Sequence[Statement]) -> None:
        # Who writes * between factors means a run of letters as one name.
        starred = "*" in self.text.written
        timed = re.search(r"(?:sin|cos|exp)\W|\^", self.text.plain)
        for word in sorted(
            dict.fromkeys(self.words(said)), key=lambda word: (len(guesser.factors(word)), len(word))
        ):
            if guesser.vocabulary.readings(word) and not (starred and word.islower()):
                continue
            factors = guesser.factors(word)
            ordinary = word.isascii() and len(word) > 2 and re.fullmatch("[A-Z]?[a-z_0-9]+", word)
            counted = len(factors) < 5 and factors[-1] in guesser.compartments
            if len(factors) > 1 and word.isascii() and (starred or ordinary):
                options = [("name", word), ("product", " * ".join(factors))]
                options.sort(key=lambda option: (option[0] == "name") == (counted and not starred))
                doubtful = counted or len(factors) < 4 - starred
                question = Message("odes.propose.word", word=word)
                if not doubtful or self.ask(f"word:{word}", question, options) == "name":
                    factors = [word]
            guesser.learn(name for name in factors if not (timed and name == "t"))

    def used(self) -> list[str]:
        formulas = (*self.equations.derivatives.values(), *self.values.values())
        return list(dict.fromkeys(name for formula in formulas for name in names_in(formula.tree)))

    def define(self, name: str, text: str) -> None:
        written = pasted(text, Source(), ("derived", name))
        scope = Scope(
            Vocabulary([*self.used(), *self.equations.derivatives, "N"]), self.equations.derivatives
        )
        self.values[name] = Formula(
            read_formula(written, (0, len(written.plain)), scope), written, (0, len(text))
        )

    def settle_totals(self) -> bool:
        """Define N_h and its like. The answer is whether N is the live total of everyone."""
        derivatives = self.equations.derivatives
        sums = totals({name: formula.tree for name, formula in derivatives.items()})
        for name, members in sums.items():
            del derivatives[name]
            self.define(name, " + ".join(members))
        live = "N" not in (*derivatives, *self.values)
        for name in self.used():
            members = members_of(name, derivatives)
            if (
                name[0] != "N"
                or letter(name) != "N"
                or name in (*derivatives, *self.values)
                or len(members) < 2
            ):
                continue
            tallies = [m for m in members if letter(m) in "DC" and m not in self.used()]
            whole = " + ".join(member for member in members if member not in tallies)
            options = [
                ("live", Message("odes.propose.live", total=whole)),
                ("fixed", Message("odes.propose.fixed")),
            ]
            # Where some have no equation, as R often has not, the others do not add up to N.
            everyone = any(letter(member) == "R" for member in members) or self.is_closed(members)
            if (
                self.ask(f"total:{name}", Message("odes.propose.total", name=name), options, guess=everyone)
                != "live"
            ):
                live &= name != "N"
            elif name != "N" or tallies:
                live &= name != "N"
                self.define(name, whole)
        return live and len(derivatives) > 1

    def is_closed(self, members: Sequence[str]) -> bool:
        change = total([self.equations.derivatives[name].tree for name in members])
        return not Algebra(members, {}, {}).mark(change)

    def settle_births(self, odes: Odes) -> bool:
        """Ask whether constant births are meant to equal the deaths, where all die at one rate."""
        rates = [text.partition(" : ")[::2] for text in odes.transitions.values()]
        births = [rate for move, rate in rates if move.startswith("->")]
        deaths = [(move[:-3], rate) for move, rate in rates if move.endswith("->")]
        shared = {" * ".join(f for f in rate.split(" * ") if f != name) for name, rate in deaths}
        if len(births) != 1 or len(shared) != 1 or len(deaths) != len(self.equations.derivatives):
            return False
        if not births[0].isidentifier() or births[0] in (*self.values, *self.equations.derivatives, *shared):
            return False
        rate = f"{shared.pop()} * N"
        options = [
            ("fixed", Message("odes.propose.fixed")),
            ("balance", Message("odes.propose.balance", rate=rate)),
        ]
        if self.ask("inflow", Message("odes.propose.inflow", name=births[0]), options) == "fixed":
            return False
        self.define(births[0], rate)
        return True

    def sort_values(self) -> None:
        """What is defined from other names is derived, and needs no value."""
        self.equations.definitions = {
            name: formula
            for name, formula in self.values.items()
            if names_in(formula.tree) and name not in self.equations.derivatives
        }

    def pair(self, settings: dict[str, Any], *, live: bool) -> Odes | None:
        """Each question about the pairing is asked in turn, and its answer joins the settings."""
        self.sort_values()
        unknown = Written(Number(math.nan), "", ())
        given = {name: Written(formula.tree, "", ()) for name, formula in self.values.items()}
        sections = {
            "compartments": dict.fromkeys(self.equations.derivatives, unknown),
            "parameters": {name: given.get(name, unknown) for name in self.parameters(live=live)},
            "derived": {name: given[name] for name in self.equations.definitions},
        }
        while True:
            try:
                return paired(ValueReader(Source(), {}), settings, self.equations, sections)[0]
            except PairingQuestion as asked:
                options = [(", ".join(answer),) * 2 for answer in asked.answers]
                answer = self.ask(f"pairs:{options[0][0]}", asked.message, options, guess=False)
                if answer is None:
                    return None
                settings["pairs"] = [*settings.get("pairs", []), *answer.split(", ")]

    def parameters(self, *, live: bool) -> tuple[str, ...]:
        others = {*self.equations.derivatives, *self.equations.definitions, "t", "time", *["N"] * live}
        # Within a sine or a cosine, π is the number.
        if re.search(r"(?:sin|cos)\W", self.text.plain):
            others.add("pi")
        return tuple(name for name in dict.fromkeys([*self.used(), *self.values]) if name not in others)

    def proposal(self) -> Proposal:
        live, settings = self.settle_totals(), dict[str, Any]()
        odes = self.pair(settings, live=live)
        if odes and live and self.settle_births(odes):
            odes = self.pair(settings, live=live)
        options = [(answer, Message(f"odes.propose.{answer}")) for answer in ("separate", "replace")]
        if (
            odes
            and odes.could_replace
            and self.ask("births", Message("odes.propose.births"), options) == "replace"
        ):
            settings[REPLACE] = True
            odes = self.pair(settings, live=live)
        derived = self.equations.derived
        return Proposal(
            compartments=tuple(self.equations.derivatives),
            parameters=self.parameters(live=live),
            values={name: _as_value(formula) for name, formula in self.values.items() if name not in derived},
            derived=derived,
            odes={name: to_text(formula.tree) for name, formula in self.equations.derivatives.items()},
            settings=settings,
            transitions=odes.transitions if odes else {},
            slips=odes.slips if odes else (),
            questions=tuple(self.questions.values()),
        )


def _as_value(formula: Formula) -> float | str:
    if not isinstance(formula.tree, Number):
        return to_text(formula.tree)
    return int(formula.tree.value) if formula.tree.value.is_integer() else formula.tree.value
