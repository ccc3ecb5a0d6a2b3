"""Reading dagitty's text."""

import re
from pathlib import Path
from typing import NamedTuple

from darls_common._errors import InputError

_START = re.compile(
    r'\s*(dagitty\(\s*[\'"])?\s*(strict\s+)?(dag|pdag|mag|pag|digraph|graph)\b[^{\n]*\s*\{', re.I
)
_TOKEN = re.compile(
    r'"(?:[^"\\]|\\.)*"|\[(?:[^\]"]|"[^"]*")*\]|<->|->|<-@?|--@?|@-[@>-]|[{}=]|[^\s{}\[\];,="<>@-]+|[^\s;,]'
)
_ARROWS = ("->", "<-", "<->")


class CausalGraph(NamedTuple):
    """A common cause that `<->` stands for is a latent node, named after its edge."""

    nodes: list[str]
    edges: list[tuple[str, str]]
    latent: frozenset[str] = frozenset()


def is_dagitty(text: str) -> bool:
    return bool(_START.match(text))


def read_dagitty(text: str, path: Path) -> CausalGraph:
    start, end = _START.match(text), text.rfind("}")
    if not start or end < 0:
        raise InputError(f"{path} lacks the closing brace of its graph. Copy the whole model code.")
    nodes: dict[str, None] = {}
    edges, latent = [], set()
    tokens = _TOKEN.findall(text[start.end() : end])[::-1]

    def refuse(token: str) -> InputError:
        if re.fullmatch(r"--@?|@-.|<-@", token):
            return InputError(f"{path} has an edge `{token}` of open direction. Direct every edge.")
        return InputError(
            f"{path} is not dagitty's text at `{token}`. Quote names that hold signs."
        )

    def name(token: str) -> str:
        if len(token) > 1 and token[0] == '"':
            token = re.sub(r"\\(.)", r"\1", token[1:-1])
        elif re.search(r'[{}\[\]="<>@-]', token):
            raise refuse(token)
        nodes[token] = None
        return token

    def operand() -> list[str]:
        if not tokens:
            raise refuse("}")
        if (token := tokens.pop()) != "{":
            return [name(token)]
        names = []
        while tokens and tokens[-1] != "}":
            names.append(name(tokens.pop()))
        if not tokens:
            raise refuse("{")
        tokens.pop()
        return names

    while tokens:
        if tokens[-2:-1] == ["="]:  # such as the bounding box
            del tokens[-3:]
            continue
        left, is_node = operand(), True
        while tokens and tokens[-1] in _ARROWS:
            arrow, right, is_node = tokens.pop(), operand(), False
            for a, b in ((a, b) for a in left for b in right):
                if arrow == "<->":
                    latent.add(hidden := f"{a} <-> {b}")
                    nodes[hidden] = None
                    edges += [(hidden, a), (hidden, b)]
                else:
                    edges.append((a, b) if arrow == "->" else (b, a))
            left = right
        if tokens and tokens[-1][0] == "[" and len(tokens[-1]) > 1:
            attributes = re.findall(r"\w+", re.sub(r'"[^"]*"', "", tokens.pop()))
            if is_node and {"latent", "unobserved", "u", "l"} & set(attributes):
                latent.update(left)
    return CausalGraph(list(nodes), edges, frozenset(latent))
