"""
From a formula's text to its tree. Whatever the grammar does not list cannot be written.

Lark and the grammar load in about 0.1 s, so import this only for a study that has formulas.
"""

import datetime
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, lru_cache
from typing import Any

from lark import Lark, Token, Transformer, UnexpectedInput, UnexpectedToken, v_args

from darls_common._errors import InputError
from darls_common._formulas.functions import resolve
from darls_common._formulas.tree import Formula, FormulaError, Node, located
from darls_common._labels import name_key

MAX_LENGTH = 4000
MAX_BRACKETS = 30  # within each other
MAX_DEPTH = 100  # a sum of n terms is n deep

# Precedence is PostgreSQL's, but for -x ^ 2, which is -(x ^ 2).
_GRAMMAR = r"""
?start: either
?either: both | either "or"i both -> either
?both: negation | both "and"i negation -> both
?negation: test | NOT negation -> negation
?test: sum
    | sum COMPARISON sum -> binary
    | test "is"i [NOT] NULL -> is_null
    | test "is"i [NOT] TRUTH -> is_truth
    | sum [NOT] "between"i sum "and"i sum -> between
    | sum [NOT] "in"i OPEN list CLOSE -> among
    | sum [NOT] "like"i TEXT -> like
?sum: product | sum SIGN product -> binary
?product: signed | product FACTOR signed -> binary
?signed: power | SIGN signed -> signed
?power: atom | atom POWER signed -> binary
?atom: NUMBER -> number
    | TEXT -> text
    | TRUTH -> truth
    | NULL -> null
    | (NAME | QUOTED) -> column
    | NAME TEXT [NAME] -> literal
    | OPEN either CLOSE -> bracketed
    | NAME OPEN [list] CLOSE -> call
    | NAME OPEN either "from"i either CLOSE -> extract
    | NAME OPEN either "as"i NAME [NAME] CLOSE -> cast
    | CASE [either] branches ["else"i either] END -> case
list: either ("," either)*
branches: ("when"i either "then"i either)+

CASE: "case"i
END: "end"i
NOT: "not"i
NULL: "null"i
TRUTH.2: /(true|false)(?![\w.])/i
COMPARISON: /<=|>=|<>|!=|==?|<|>/
SIGN: /\+|-(?!-)/
FACTOR: /[*%]|\/(?!\*)/
POWER: "^"
OPEN: "("
CLOSE: ")"
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?(?![\w.])/
TEXT: /'([^']|'')*'/
QUOTED: /"([^"]|"")+"/
NAME: /[^\W\d][\w.]*/i
%ignore /[ \t\r\n]+/
"""
_SPELLINGS = {"==": "=", "!=": "<>", "^": "power", "%": "mod"}
_RESERVED = frozenset(("and", "or", "not", "in", "is", "between", "like", "when", "then", "else"))
_PARTS = ("year", "quarter", "month", "day", "isodow", "hour")
_CASTS = {
    **dict.fromkeys(("integer", "int", "bigint", "smallint"), "round"),
    **dict.fromkeys(("double", "float", "real", "numeric", "decimal"), "as number"),
    "date": "date",
}
_INTERVALS = {"day": ("days", 1), "week": ("days", 7), "month": ("months", 1)}
_INTERVALS["year"] = ("months", 12)
_MOMENT = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?", re.ASCII)
_ADVICE = {
    "&": "Write `and`.",
    "|": "Write `or`. Texts cannot be joined.",
    "!": "Write `not`.",
    "*": "Write a power as power(x, 2).",
    ":": "Write a cast as cast(x as integer).",
    "'": "Close the quote.",
    '"': "Close the quote.",
    "`": "Put a column's name in double quotes.",
    "-": "A formula has no comments. Write two minus signs as -(-x).",
    "/": "A formula has no comments.",
    ";": "A formula is one expression.",
}


@lru_cache(maxsize=256)
def parse(key: str, text: str) -> Formula:
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"`{key}` is too long: the limit is {MAX_LENGTH:,} characters. Split it into several "
            "formulas under [derived]."
        )
    try:
        _check_characters(text)
        root: Any = _parser().parse(text)
    except FormulaError as fault:
        raise InputError(located(key, text, fault.start or 0, fault.end, str(fault))) from None
    except UnexpectedInput as error:
        raise InputError(located(key, text, *_explain(text, error))) from None
    return Formula(key, text, root)


def seconds_of(text: str) -> float | None:
    """Since 1970, of a day or a time that is written as in ISO 8601."""
    try:
        moment = datetime.datetime.fromisoformat(text) if _MOMENT.fullmatch(text) else None
    except ValueError:
        return None
    return None if moment is None else (moment - datetime.datetime(1970, 1, 1)).total_seconds()


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr", transformer=_Builder())


def _check_characters(text: str) -> None:
    # A steward must see all that the site will read.
    for place, character in enumerate(text):
        if not (character.isprintable() or character in "\t\r\n"):
            raise FormulaError(f"U+{ord(character):04X} is invisible. Remove it.", place, place)
    if found := re.match(r"[\s(]*select\s+[\w*]", text, re.IGNORECASE):
        raise FormulaError("a formula is no query. Write only the expression.", 0, found.end())
    depth = 0
    for found in re.finditer(r"""'[^']*'|"[^"]*"|[()]""", text):
        depth += {"(": 1, ")": -1}.get(found[0], 0)
        if depth > MAX_BRACKETS:
            raise FormulaError(
                f"it is nested too deeply: the limit is {MAX_BRACKETS} brackets. Split it into "
                "several formulas under [derived].",
                *found.span(),
            )


def _explain(text: str, error: UnexpectedInput) -> tuple[int, int, str]:
    start = error.pos_in_stream or 0
    if not isinstance(error, UnexpectedToken):
        advice = _ADVICE.get(text[start], "Put a name with other signs in it in double quotes.")
        return start, start + 1, f"this cannot stand here. {advice}"
    accepts, token = error.accepts or set(), error.token
    word = re.search(r"(?<![\w.])(and|or|when|then|else)\s*$", text[:start], re.IGNORECASE)
    if word and "NUMBER" not in accepts and token.type != "$END":
        return *word.span(), "a column or a value must come before this."
    if "NUMBER" in accepts:
        wanted = "A column or a value must come"
    elif "END" in accepts:
        wanted = "`end` must close the `case`"
    elif "CLOSE" in accepts:
        wanted = "A `)` must come"
    elif words := sorted(accepts & {"THEN", "WHEN", "NULL"}):
        wanted = f"`{words[0].lower()}` must come"
    elif accepts in ({"TEXT"}, {"OPEN"}):
        wanted = f"A {'list in brackets' if 'OPEN' in accepts else 'pattern in quotes'} must come"
    else:
        wanted = "An operator must come" if "$END" in accepts else "`and` must come"
    if token.type == "$END":
        return len(text), len(text), f"it is incomplete. {wanted} there."
    advice = _ADVICE.get(token[0], "") if token == "*" else ""
    if token.type == "COMPARISON" and "$END" in accepts:
        advice = "Join two comparisons with `and`."
    elif token.type == "CLOSE" and "$END" in accepts:
        advice = "No bracket is open: remove it."
    elif token.type == "NAME" and "$END" in accepts:
        advice = "Put an operator before it, or a name with blanks in double quotes."
    return start, start + len(token), f"this cannot stand here. {advice or wanted + ' first.'}"


def _span(*parts: Node | Token | None) -> tuple[int, int]:
    spans = [
        (part.start, part.end) if isinstance(part, Node) else (part.start_pos, part.end_pos)
        for part in parts
        if part is not None
    ]
    return min(start or 0 for start, _ in spans), max(end or 0 for _, end in spans)


def _leaf(operation: str, value: float | str | None, *tokens: Token | None) -> Node:
    return Node(operation, (), value, *_span(*tokens))


def _node(operation: str, arguments: Sequence[Node], *tokens: Token | None) -> Node:
    depth = 1 + max((argument.depth for argument in arguments), default=0)
    start, end = _span(*arguments, *tokens)
    if depth > MAX_DEPTH:
        raise FormulaError(
            f"it is nested too deeply: the limit is {MAX_DEPTH} operations on each other's "
            "results. Split it into several formulas under [derived].",
            start,
            end,
        )
    return Node(operation, tuple(arguments), None, start, end, depth)


def _unquoted(token: Token) -> str:
    return token[1:-1].replace(2 * token[0], token[0])


def _negated(node: Node, word: Token | None) -> Node:
    return _node("not", [node]) if word else node


@v_args(inline=True)
class _Builder(Transformer[Token, Node]):
    """One method for each rule of the grammar."""

    def either(self, *sides: Node) -> Node:
        return _node("or", sides)

    def both(self, *sides: Node) -> Node:
        return _node("and", sides)

    def negation(self, word: Token, operand: Node) -> Node:
        return _node("not", [operand], word)

    def binary(self, left: Node, sign: Token, right: Node) -> Node:
        node = _node(_SPELLINGS.get(sign, str(sign)), [left, right])
        if sign.type == "COMPARISON" and "null" in (left.operation, right.operation):
            complaint = "a comparison with null never holds. Write `is null` or `is not null`."
            raise FormulaError(complaint, node.start, node.end)
        return node

    def is_null(self, operand: Node, word: Token | None, last: Token) -> Node:
        return _negated(_node("is null", [operand], last), word)

    def is_truth(self, operand: Node, word: Token | None, last: Token) -> Node:
        return _negated(_node("is true", [_node("=", [operand, self.truth(last)])]), word)

    def between(self, operand: Node, word: Token | None, low: Node, high: Node) -> Node:
        return _negated(_node("between", [operand, low, high]), word)

    def among(
        self, operand: Node, word: Token | None, _: Token, items: Sequence[Node], last: Token
    ) -> Node:
        return _negated(_node("in", [operand, *items], last), word)

    def like(self, operand: Node, word: Token | None, pattern: Token) -> Node:
        return _negated(_node("like", [operand, self.text(pattern)]), word)

    def signed(self, sign: Token, operand: Node) -> Node:
        if operand.operation == "number" and isinstance(operand.value, float):
            value = -operand.value if sign == "-" else operand.value
            return replace(operand, value=value, start=sign.start_pos or 0)
        return _node("negate" if sign == "-" else "as number", [operand], sign)

    def number(self, token: Token) -> Node:
        if not math.isfinite(value := float(token)):
            raise FormulaError("this number is too large. Write a smaller one.", *_span(token))
        return _leaf("number", value, token)

    def text(self, token: Token) -> Node:
        return _leaf("text", _unquoted(token), token)

    def truth(self, token: Token) -> Node:
        return _leaf("truth", float(token.lower() == "true"), token)

    def null(self, token: Token) -> Node:
        return _leaf("null", None, token)

    def column(self, token: Token) -> Node:
        if token.lower() in _RESERVED:
            raise FormulaError("a column or a value must come before this.", *_span(token))
        name = _unquoted(token) if token.type == "QUOTED" else str(token)
        return _leaf("column", name_key(name), token)

    def literal(self, kind: Token, quoted: Token, unit: Token | None) -> Node:
        text, span = _unquoted(quoted), _span(kind, quoted, unit)
        if kind.lower() == "interval":
            found = re.fullmatch(r"(-?[0-9]{1,6}) +([a-z]+?)s? *", f"{text} {unit or ''}".lower())
            if not found or found[2] not in _INTERVALS:
                advice = "write it as interval '30 days', in days, weeks, months or years."
                raise FormulaError(advice, *span)
            name, size = _INTERVALS[found[2]]
            return Node(name, (), float(size * int(found[1])), *span)
        if unit or kind.lower() not in ("date", "timestamp"):
            raise FormulaError("an operator is missing here. Put one in.", *span)
        if (seconds := seconds_of(text)) is None or (kind.lower() == "date" and len(text) > 10):
            advice = "this is no date. Write date '2020-01-31', or timestamp '2020-01-31 08:00'."
            raise FormulaError(advice, *span)
        return Node(kind.lower(), (), seconds, *span)

    def bracketed(self, first: Token, inner: Node, last: Token) -> Node:
        start, end = _span(first, last)
        return inner if not inner.arguments else replace(inner, start=start, end=end)

    def call(self, name: Token, _: Token, given: Sequence[Node] | None, last: Token) -> Node:
        arguments = given or ()
        try:
            function = resolve(name, len(arguments))
        except FormulaError as fault:
            raise FormulaError(str(fault), *_span(name, last)) from None
        counts = arguments[1:] if function in ("lag", "round", "left", "right", "substr") else ()
        for count in counts:
            low = -15 if function == "round" else 1
            if count.operation != "number" or count.value not in range(low, 101):
                complaint = f"this must be a whole number from {low} to 100, written out."
                raise FormulaError(complaint, count.start, count.end)
        return _node("as date" if function == "date" else function, arguments, name, last)

    def extract(self, name: Token, first: Token, part: Node, operand: Node, last: Token) -> Node:
        if name.lower() != "extract" or part.operation != "column" or part.value not in _PARTS:
            advice = f"write it as extract(year from x), with one of {', '.join(_PARTS)}."
            raise FormulaError(advice, *_span(name, last))
        return self.call(name.update(value=part.value), first, [operand], last)

    def cast(
        self, name: Token, first: Token, operand: Node, kind: Token, _: Token | None, last: Token
    ) -> Node:
        if name.lower() != "cast" or kind.lower() not in _CASTS:
            advice = "write it as cast(x as integer), with integer, double or date."
            raise FormulaError(advice, *_span(name, last))
        if (function := _CASTS[kind.lower()]) == "as number":
            return _node(function, [operand], name, last)
        return self.call(name.update(value=function), first, [operand], last)

    def case(
        self,
        first: Token,
        subject: Node | None,
        branches: Sequence[Node],
        otherwise: Node | None,
        last: Token,
    ) -> Node:
        arguments = [*branches, otherwise or _leaf("null", None, last)]
        if subject is None:
            return _node("case", arguments, first, last)
        return _node("case of", [subject, *arguments], first, last)

    def list(self, *items: Node) -> Sequence[Node]:
        return items

    branches = list
