"""No error, hint, warning, note or finding is written in the source, where it would be English alone."""

import ast
import re
from pathlib import Path

import pytest

import epimarkov as em

SOURCE = Path(em.__file__).parent
# What shows its arguments to a user. Python's own exceptions tell of our faults, or are caught.
SHOWN = re.compile(
    r"(Model|Setting|Limit|)Error|UnknownName|\w*Warning|Finding|Message|Text|warn|suggest|joined|note"
    r"|_?(\w+_)?(error|refus(e|al)|fault|unsupported)|bad_cell"
)
HOLDS_ONE = re.compile(r"_?(\w+_)?(message|hint|note|warning|problem|advice)s?", re.IGNORECASE)
PROSE = re.compile(
    r"(?<![\w=\\-])[A-Za-z']+[,;:]? [a-z]{2,}\b(?![(=])|(?<!\\)\b[a-z]{2,} \{\}|\{\} [a-z]{2,}\b(?![(=])"
)


def name_of(node):
    return getattr(node, "id", getattr(node, "attr", ""))


def is_sentence(node):
    return (
        isinstance(node, ast.Call) and name_of(node.func) in ("Message", "Text", "suggest", "joined")
    ) or (HOLDS_ONE.fullmatch(name_of(node)))


def faults(node):
    """The English literals that an expression may come to, and the places where it flattens a sentence."""
    match node:
        case ast.Constant(value=str(text)) if PROSE.search(text):
            yield node
        case ast.JoinedStr(values=parts):
            text = "".join(
                getattr(part, "value", "") if isinstance(part, ast.Constant) else "{}" for part in parts
            )
            if PROSE.search(text) or any(is_sentence(part.value) for part in parts):
                yield node
        case ast.BinOp(left=left, op=ast.Add() | ast.Mod(), right=right):
            yield from [node] if is_sentence(left) or is_sentence(right) else [*faults(left), *faults(right)]
        case ast.Call(func=func, args=[first, *_]) if name_of(func) in ("str", "join"):
            words = isinstance(func, ast.Attribute) and re.search(
                "[a-z]{2}", str(getattr(func.value, "value", ""))
            )
            if words or any(map(is_sentence, ast.walk(first))):
                yield node
        case ast.BinOp(left=left):
            yield from faults(left)
        case ast.IfExp(body=body, orelse=other):
            yield from [*faults(body), *faults(other)]
        case ast.BoolOp(values=parts) | ast.List(elts=parts) | ast.Tuple(elts=parts):
            yield from (found for part in parts for found in faults(part))
        case ast.ListComp(elt=part) | ast.GeneratorExp(elt=part) | ast.Starred(value=part):
            yield from faults(part)


def assignments(scope):
    for node in ast.walk(scope):
        if isinstance(node, ast.Assign | ast.AnnAssign | ast.AugAssign) and node.value:
            for target in getattr(node, "targets", None) or [node.target]:
                if isinstance(target, ast.Tuple) and isinstance(node.value, ast.Tuple):
                    yield from zip(map(name_of, target.elts), node.value.elts, strict=False)
                else:
                    yield name_of(target), node.value


def shown(tree):
    """Each expression that is handed to a user, at once or through a variable."""
    constants = [pair for node in tree.body if isinstance(node, ast.Assign) for pair in assignments(node)]
    for scope in (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)):
        values = [*assignments(scope), *constants]
        given = [value for name, value in values if HOLDS_ONE.fullmatch(name)]
        for node in ast.walk(scope):
            if isinstance(node, ast.Call):
                into = name_of(getattr(node.func, "value", None)) if name_of(node.func) == "append" else ""
                if name_of(node.func) == "Text" or name_of(node.func) == "Message":
                    given += [keyword.value for keyword in node.keywords]
                elif SHOWN.fullmatch(name_of(node.func)) or HOLDS_ONE.fullmatch(into):
                    given += [*node.args, *(keyword.value for keyword in node.keywords)]
                else:
                    given += [each.value for each in node.keywords if HOLDS_ONE.fullmatch(each.arg or "")]
        names = {name_of(node) for node in given if isinstance(node, ast.Name)}
        yield from given + [value for name, value in values if name in names]


def literals_in(text):
    found = {fault for node in shown(ast.parse(text)) for fault in faults(node)}
    return sorted((node.lineno, ast.unparse(node)) for node in found)


@pytest.mark.parametrize(
    "body",
    [
        'raise SettingError("it is wrong", "bad-setting")',
        'text = f"{x} is wrong"; raise read.source.error(key, text, "bad-value")',
        'notes.append(Message("a.b") + ".")',
        'raise LimitError(message, "too-large", f"{hint}!")',
        'warnings.warn(str(Message("a.b")))',
        'return Message("a.b", names=" and ".join(names))',
        'return Message("a.b", what="the chain" if x else Text("a.c"))',
    ],
)
def test_the_ways_of_losing_a_language_are_seen(body):
    assert literals_in(f"def f():\n    {body}")


def test_every_message_comes_from_the_catalogue():
    found = [
        f"{path.relative_to(SOURCE)}:{line} {text}"
        for path in sorted(SOURCE.rglob("*.py"))
        for line, text in literals_in(path.read_text(encoding="utf-8"))
    ]
    assert not found, "\n".join(found)
