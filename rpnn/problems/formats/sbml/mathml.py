"""SBML's mathematics, as the expressions of a problem file."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from decimal import Context, Decimal
from itertools import pairwise
from typing import Any, NamedTuple

import libsbml

from rpnn.problems.expressions.parser import quoted

MAX_NODES = 2_000_000  # with functions written out
MAX_CALL_DEPTH = 50
AVOGADRO = 6.02214179e23  # as SBML Level 3 fixes it
_EXACT = Context(traps=[])
NAN = "(0/0)"
_LONGEST, _DEEPEST = 2000, 15  # an expression beyond either gets a name of its own


def _kinds(prefix: str, by_name: Mapping[str, Any]) -> dict[int, Any]:
    return {getattr(libsbml, f"AST_{prefix}{name.upper()}"): v for name, v in by_name.items()}


_RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan"}
_TEMPLATES = _kinds(
    "FUNCTION_",
    {name: f"{name}({{0}})" for name in ("abs", "exp", "floor", "factorial", "ln")}
    | {name + h: f"{name}{h}({{0}})" for name in _RECIPROCALS.values() for h in ("", "h")}
    | {f"arc{name}{h}": f"a{name}{h}({{0}})" for name in _RECIPROCALS.values() for h in ("", "h")}
    | {name + h: f"1/{of}{h}({{0}})" for name, of in _RECIPROCALS.items() for h in ("", "h")}
    | {
        f"arc{name}{h}": f"a{of}{h}(1/{{0}})"
        for name, of in _RECIPROCALS.items()
        for h in ("", "h")
    }
    | {
        "ceiling": "ceil({0})",
        "power": "{0}^{1}",
        "root": "{1}^(1/{0})",
        "log": "log10({1})/log10({0})",
        "quotient": "sign({0}/{1})*floor(abs({0}/{1}))",
        "rem": "sign({0})*mod(abs({0}), abs({1}))",
    },
) | _kinds(
    "",
    {
        "divide": "{0}/{1}",
        "power": "{0}^{1}",
        "logical_not": "not {0}",
        "logical_implies": "not {0} or {1}",
        "constant_e": "e",
        "constant_pi": "pi",
        "constant_true": "0 < 1",
        "constant_false": "0 > 1",
        "name_avogadro": repr(AVOGADRO),
    },
)
# Operators with any number of terms: how two are joined, and the value of none.
_FOLDS = _kinds(
    "",
    {
        "plus": ("{0} + {1}", "0"),
        "times": ("{0}*{1}", "1"),
        "logical_and": ("{0} and {1}", "(0 < 1)"),
        "logical_or": ("{0} or {1}", "(0 > 1)"),
        "logical_xor": ("(not {0}) != (not {1})", "(0 > 1)"),
        "function_min": ("min({0}, {1})", NAN),
        "function_max": ("max({0}, {1})", NAN),
    },
)
_RELATIONS = _kinds(
    "RELATIONAL_", {"eq": "==", "neq": "!=", "lt": "<", "leq": "<=", "gt": ">", "geq": ">="}
)


class BadMath(ValueError):
    pass


class Term(NamedTuple):
    """An expression that needs no brackets around it. `symbol` is its id, if it is just one."""

    text: str
    depth: int = 0
    symbol: str | None = None


class Scope(NamedTuple):
    """What the time, an id and the rate of change of an id stand for."""

    time: str
    value: Callable[[str], str]
    rate: Callable[[str], str]


def number(value: float) -> str:
    if math.isnan(value):
        return NAN
    text = "1/0" if math.isinf(value) else repr(abs(value))
    return f"(-{text})" if value < 0 else f"({text})" if math.isinf(value) else text


class Formulas:
    """Writes expressions. Long parts go into `definitions`, under names that no id can spell."""

    def __init__(self, model: Any, definitions: dict[str, Any]) -> None:
        self._functions = {f.getId(): f for f in model.getListOfFunctionDefinitions()}
        self._definitions, self._named, self._nodes = definitions, dict[str, str](), 0

    def text(self, root: Any, scope: Scope) -> str:
        return self._term(root, scope, None, 0).text

    def total(self, terms: Sequence[str]) -> str:
        """The sum of terms that each start with their sign."""
        parts = [
            "".join(terms[k : k + 1000]).removeprefix(" + ") for k in range(0, len(terms), 1000)
        ]
        return " + ".join(parts if len(parts) < 2 else map(self.named, parts)) or "0"

    def named(self, text: str) -> str:
        if text not in self._named:
            self._named[text] = name = quoted(f"#{len(self._named) + 1}")
            self._definitions[name] = text
        return self._named[text]

    def _term(self, root: Any, scope: Scope, bound: Mapping[str, Term] | None, calls: int) -> Term:
        """`bound` holds the arguments of the function whose body this is."""
        terms: list[Term] = []
        for node, count in self._children_first(root):
            arguments = terms[len(terms) - count :]
            del terms[len(terms) - count :]
            terms.append(self._apply(node, arguments, scope, bound, calls))
        return terms[0]

    def _children_first(self, root: Any) -> Iterator[tuple[Any, int]]:
        """Without recursion, since libSBML nests a long sum as deeply as it has terms."""
        order, pending = [], [root]
        while pending:
            order.append((node := pending.pop(), count := node.getNumChildren()))
            pending += map(node.getChild, range(count))
        self._nodes += len(order)
        if self._nodes > MAX_NODES:
            raise BadMath(f"with functions written out, it passes {MAX_NODES:,} operations")
        return reversed(order)

    def _apply(
        self,
        node: Any,
        terms: list[Term],
        scope: Scope,
        bound: Mapping[str, Term] | None,
        calls: int,
    ) -> Term:
        match kind := node.getType():
            case libsbml.AST_NAME:
                name = node.getName()
                return bound[name] if bound and name in bound else Term(scope.value(name), 0, name)
            case libsbml.AST_REAL_E:  # in decimal, so that it rounds only once
                return Term(
                    number(
                        float(Decimal(repr(node.getMantissa())).scaleb(node.getExponent(), _EXACT))
                    )
                )
            case libsbml.AST_INTEGER | libsbml.AST_REAL | libsbml.AST_RATIONAL:
                return Term(number(node.getValue()))
            case libsbml.AST_NAME_TIME:
                return Term(scope.time)
            case libsbml.AST_FUNCTION:
                return self._call(node.getName(), terms, scope, calls)
            case libsbml.AST_FUNCTION_RATE_OF if len(terms) == 1 and terms[0].symbol:
                return Term(scope.rate(terms[0].symbol))
            case libsbml.AST_FUNCTION_DELAY:
                raise BadMath(
                    "delay() is not supported, since it makes a delay differential equation"
                )
            case libsbml.AST_FUNCTION_PIECEWISE:
                return self._piecewise(terms)
        return self._operator(kind, node, terms)

    def _operator(self, kind: int, node: Any, terms: list[Term]) -> Term:
        if kind in _FOLDS:
            return self._fold(kind, terms)
        if kind in _RELATIONS:
            pairs = [
                self._fill(f"{{0}} {_RELATIONS[kind]} {{1}}", *pair) for pair in pairwise(terms)
            ]
            return self._fold(libsbml.AST_LOGICAL_AND, pairs)
        template = _TEMPLATES.get(kind)
        if kind == libsbml.AST_MINUS:
            template = "-{0}" if len(terms) == 1 else "{0} - {1}"
        elif kind == libsbml.AST_FUNCTION_ROOT and [term.text for term in terms[:-1]] in (
            [],
            ["2.0"],
        ):
            template, terms = "sqrt({0})", terms[-1:]
        elif kind == libsbml.AST_FUNCTION_LOG and len(terms) == 1:
            template = "log10({0})"
        name = node.getName() or node.getOperatorName() or "this operator"
        if template is None:
            raise BadMath(f"{name} is not supported here")
        if len(terms) != (wanted := ("{0}" in template) + ("{1}" in template)):
            raise BadMath(f"{name} takes {wanted} arguments, not {len(terms)}")
        return self._fill(template, *terms)

    def _call(self, name: str, terms: list[Term], scope: Scope, calls: int) -> Term:
        function = self._functions.get(name)
        if function is None or function.getBody() is None:
            raise BadMath(f"the function {name!r} is not defined")
        if len(terms) != (wanted := function.getNumArguments()):
            raise BadMath(f"the function {name!r} takes {wanted} arguments, not {len(terms)}")
        if calls > MAX_CALL_DEPTH:
            raise BadMath(f"the function {name!r} calls itself, or calls nest too deeply")
        bound = {function.getArgument(k).getName(): term for k, term in enumerate(terms)}
        return self._term(function.getBody(), scope, bound, calls + 1)

    def _piecewise(self, terms: list[Term]) -> Term:
        result = terms[-1] if len(terms) % 2 else Term(NAN)
        for value, condition in list(zip(terms[::2], terms[1::2], strict=False))[::-1]:
            result = self._fill("if({0}, {1}, {2})", condition, value, result)
        return result

    def _fold(self, kind: int, terms: list[Term]) -> Term:
        template, empty = _FOLDS[kind]
        result = terms[0] if terms else Term(empty)
        for term in terms[1:]:
            result = self._fill(template, result, term)
        return result

    def _fill(self, template: str, *terms: Term) -> Term:
        text = f"({template.format(*(term.text for term in terms))})"
        depth = 1 + max((term.depth for term in terms), default=0)
        return (
            Term(self.named(text))
            if depth > _DEEPEST or len(text) > _LONGEST
            else Term(text, depth)
        )
