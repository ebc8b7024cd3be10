"""The parser of expressions. They are never run as Python, and can only call `FUNCTIONS`."""

import math
import re
import unicodedata
from collections.abc import Mapping

from rpnn.problems.expressions.functions import (
    CONSTANTS,
    FUNCTIONS,
    equal,
    logical_and,
    logical_not,
    logical_or,
    negate,
    power,
)
from rpnn.problems.expressions.graph import Graph
from rpnn.reading.text import MINUS_SIGNS, UNSIGNED_NUMBER, did_you_mean, read_number, shorten

MAX_DEPTH = 100
MAX_LENGTH = 1_000_000

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_NAME = re.compile(rf"[^\W\d{_RAISED}][^\W{_RAISED}]*")
# Between backquotes, a name may spell anything but a spreadsheet's formula.
_QUOTED = re.compile(r"`[^`=+\-@\s][^`\x00-\x1f]*`")
_TOKEN = re.compile(
    rf"{_NAME.pattern}|{UNSIGNED_NUMBER}|{_QUOTED.pattern}|\*\*|\.[*/^]|[<>=!]=|⁻?[{_RAISED}]+|\S"
)
_RAISED_STARTS = frozenset(_RAISED + "⁻")
_LOWERED = str.maketrans(_RAISED + "⁻", "0123456789-")
_END = ""
_SPELLINGS = {
    **dict.fromkeys(MINUS_SIGNS, "-"),
    **dict.fromkeys(("×", "·", "⋅", "∗", ".*"), "*"),
    **dict.fromkeys(("÷", "./"), "/"),
    **dict.fromkeys(("**", ".^"), "^"),
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
}

_OR, _AND, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER = range(1, 8)
_BINDING = {
    "or": _OR,
    "and": _AND,
    **dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), _COMPARISON),
    **dict.fromkeys("+-", _SUM),
    **dict.fromkeys("*/", _PRODUCT),
    "^": _POWER,
}
_ARITHMETIC = {"+": "add", "-": "sub", "*": "mul", "/": "div"}
_LOGIC = {"and": logical_and, "or": logical_or}
_ADVICE = {
    ",": "write numbers with a decimal point and no commas",
    "=": "give only the right-hand side",
    "%": "write mod(a, b) for a remainder, and 0.05 for 5%",
    "|": "write abs(x), or 'a or b'",
    "&": "write 'a and b'",
    "!": "write 'not a', or factorial(n)",
    "√": "write sqrt(x)",
    ")": "it closes no '('",
    "==": "compare with ==, !=, <, <=, > or >=",
    **dict.fromkeys("[]{}", "group with round brackets, and refer to states by name"),
    **dict.fromkeys("'’", "give a derivative a state of its own"),
    **dict.fromkeys('"“”‘', "use plain quotes, around the whole expression only"),
    **dict.fromkeys(("if", "?"), "write if(condition, a, b)"),
}


class ExpressionError(ValueError):
    """A mistake in one expression. The message gives its column and the likely fix."""


def canonical_name(text: str) -> str | None:
    """One spelling for names that look alike (µ and μ, k₁ and k1); None if `text` is no name."""
    if not _NAME.fullmatch(unicodedata.normalize("NFC", text)):
        return None
    name = unicodedata.normalize("NFKC", text)
    return name if _NAME.fullmatch(name) else None


def declared_name(text: str) -> str | None:
    """Like `canonical_name`, but a name may also be in backquotes, which are no part of it."""
    return text[1:-1] if _QUOTED.fullmatch(text) else canonical_name(text)


def quoted(name: str) -> str:
    return f"`{name}`"


def tokenize(text: str) -> list[str]:
    tokens = _TOKEN.findall(unicodedata.normalize("NFC", text))
    if not text.isascii():
        tokens = [canonical_name(token) or token for token in tokens]
    return [_SPELLINGS.get(token, token) for token in tokens]


def parse(text: str, graph: Graph, names: Mapping[str, int]) -> int:
    """Add the expression to `graph` and return its node. `names` gives the nodes of symbols."""
    if len(text) > MAX_LENGTH:
        raise ExpressionError(f"is longer than the limit of {MAX_LENGTH:,} characters")
    parser = _Parser(text, graph, names)
    parser.require_one_expression()
    node = parser.expression()
    parser.expect(_END)
    return node


def read_constant(text: str) -> int | float | None:
    """The value of a number, or of arithmetic on numbers such as 3*10^7; otherwise None."""
    if (number := read_number(text.strip())) is not None:
        return number
    graph = Graph()
    try:
        value = float(graph.evaluate([parse(text, graph, {})], {})[0])
    except ExpressionError:
        return None
    # 3*10^-7 misses 3e-7 by rounding, and would not count as the same trial.
    short = float(f"{value:.12g}")
    return short if abs(short - value) <= 2 * math.ulp(value) else value


class _Parser:
    """Parses by precedence climbing. Sums and products are loops, so only nesting adds depth."""

    def __init__(self, text: str, graph: Graph, names: Mapping[str, int]) -> None:
        self.text, self.graph, self.names = text, graph, names
        self.tokens = [*tokenize(text), _END]
        self.at = 0
        self.depth = 0

    def require_one_expression(self) -> None:
        """These two mistakes would otherwise be reported as whatever stands next to them."""
        if "=" in self.tokens:
            at = self.tokens.index("=")
            inside = self.tokens[:at].count("(") > self.tokens[:at].count(")")
            raise self.error(f"unexpected '='; {_ADVICE['==' if inside else '=']}", at)
        if len(self.tokens) > 1 and self.tokens[-2] in (",", ";"):
            raise self.error(f"remove the {self.tokens[-2]!r} at the end", len(self.tokens) - 2)

    def expression(self, floor: int = 0) -> int:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise self.error(f"nested deeper than the limit of {MAX_DEPTH}; use definitions")
        left = self.operand()
        if self.tokens[self.at][:1] in _RAISED_STARTS:
            left = power(self.graph, left, self.raised_number())
        while (binding := _BINDING.get(symbol := self.tokens[self.at], 0)) > floor:
            if binding == _COMPARISON:
                left = self.comparisons(left)
                continue
            self.at += 1
            if symbol in _LOGIC:
                left = _LOGIC[symbol](self.graph, left, self.expression(binding))
            elif binding == _POWER:
                left = power(self.graph, left, self.expression(_SIGN))
            else:
                left = self.graph.apply(_ARITHMETIC[symbol], left, self.expression(binding))
        self.depth -= 1
        return left

    def comparisons(self, left: int) -> int:
        """1 if all the comparisons of a chain such as `a < t <= b` hold, else 0."""
        result = None
        while _BINDING.get(symbol := self.tokens[self.at]) == _COMPARISON:
            self.at += 1
            right = self.expression(_COMPARISON)
            holds = self.compare(symbol, left, right)
            result = holds if result is None else self.graph.apply("mul", result, holds)
            left = right
        return left if result is None else result

    def compare(self, symbol: str, left: int, right: int) -> int:
        if symbol in ("==", "!="):
            same = equal(self.graph, left, right)
            return same if symbol == "==" else logical_not(self.graph, same)
        pair = (left, right) if "<" in symbol else (right, left)
        return self.graph.apply("less_equal" if "=" in symbol else "less", *pair)

    def operand(self) -> int:
        token = self.tokens[self.at]
        self.at += 1
        if token in self.names and self.tokens[self.at] != "(":
            return self.names[token]
        if token == "(":
            inner = self.expression()
            self.expect(")")
            return inner
        if token == "not" and token not in self.names:
            return logical_not(self.graph, self.expression(_AND))
        if token in ("-", "+"):
            signed = self.expression(_SIGN)
            return negate(self.graph, signed) if token == "-" else signed
        if (number := read_number(token)) is not None:
            if math.isinf(number):
                raise self.error(f"{shorten(token)} is too large a number", self.at - 1)
            return self.graph.number(number)
        if _NAME.fullmatch(token) or _QUOTED.fullmatch(token):
            return self.call(token) if self.tokens[self.at] == "(" else self.constant(token)
        found = repr(token) if token else "the end"
        advice = f"; {_ADVICE[token]}" if token in _ADVICE and token not in ",)" else ""
        raise self.error(f"expected a number, a name or '(', found {found}{advice}", self.at - 1)

    def raised_number(self) -> int:
        exponent = read_number(self.tokens[self.at].translate(_LOWERED))
        if exponent is None:
            raise self.error("expected raised digits after the raised minus")
        self.at += 1
        return self.graph.number(exponent)

    def constant(self, name: str) -> int:
        if name in CONSTANTS:
            return self.graph.number(CONSTANTS[name])
        if name in FUNCTIONS:
            raise self.error(f"{name} is a function; write {name}(...)", self.at - 1)
        if self.tokens[self.at] == ".":
            advice = "; write functions and constants without a prefix, as in exp(x)"
        else:
            advice = self.product_advice(name) or did_you_mean(name, [*self.names, "pi"])
        raise self.error(f"unknown symbol {shorten(name)!r}{advice}", self.at - 1)

    def product_advice(self, name: str) -> str:
        for cut in range(1, min(len(name), 50)):
            if name[:cut] in self.names and name[cut:] in self.names:
                return f"; did you mean '{name[:cut]}*{name[cut:]}'?"
        return ""

    def call(self, name: str) -> int:
        start = self.at - 1
        if name in self.names or name in CONSTANTS:
            raise self.error(
                f"{name} is a value, not a function; write {name} alone, or {name}*(...)", start
            )
        if name not in FUNCTIONS:
            advice = did_you_mean(name, sorted(FUNCTIONS), listed=len(FUNCTIONS))
            raise self.error(f"unknown function {shorten(name)!r}{advice}", start)
        arguments: list[int] = []
        while not arguments or self.tokens[self.at] == ",":
            self.at += 1
            arguments.append(self.expression())
        self.expect(")")
        wanted, build, takes_more = FUNCTIONS[name]
        if len(arguments) < wanted or (len(arguments) > wanted and not takes_more):
            count = f"{wanted}{' or more' * takes_more} argument{'s' * (wanted > 1)}"
            advice = f"; {_ADVICE[',']}" if len(arguments) > wanted else ""
            raise self.error(f"{name} takes {count}, not {len(arguments)}{advice}", start)
        return build(self.graph, *arguments)

    def expect(self, wanted: str) -> None:
        token, previous = self.tokens[self.at], self.tokens[self.at - 1]
        if token == wanted:
            self.at += 1
        elif token == _END:
            raise self.error("a '(' is never closed; add ')'")
        elif token in _ADVICE:
            raise self.error(f"unexpected {token!r}; {_ADVICE[token]}")
        elif re.fullmatch(r"_?[0-9]{3}", token) and read_number(previous) is not None:
            raise self.error("write numbers without separators between the thousands")
        elif token == "(" or _NAME.fullmatch(token) or read_number(token) is not None:
            product = shorten(f"{previous}*{token}")
            raise self.error(f"an operator is missing; to multiply, write {product!r}")
        else:
            raise self.error(
                f"unexpected {token!r}; the operators are + - * / ^ < <= > >= == != and or not"
            )

    def error(self, message: str, at: int | None = None) -> ExpressionError:
        text = unicodedata.normalize("NFC", self.text)
        starts = [*(match.start() for match in _TOKEN.finditer(text)), len(text)]
        offset = starts[self.at if at is None else at]
        shown = shorten(text if offset < 50 else "..." + text[offset - 30 :])
        return ExpressionError(f"column {offset + 1} of {shown!r}: {message}")
