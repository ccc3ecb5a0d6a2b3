"""An all-categorical model with its probabilities: the Bayesian Interchange Format and its XML."""

import itertools
import math
import re
import unicodedata
from collections.abc import Callable, Iterator
from xml.etree import ElementTree

from darls_central._result.exports.names import Warn, changes, stand_ins, warn_of
from darls_central._result.exports.xml import xml_document, xml_name
from darls_central._result.records import NodeModel, ResultRecord
from darls_common._errors import InputError

_MAX_PROBABILITIES = 2_000_000
_KEYWORDS = {
    "default",
    "discrete",
    "network",
    "probability",
    "property",
    "table",
    "type",
    "variable",
}
# Spelt out because levels such as <5 and >5 differ in nothing else.
_SIGNS = {"<=": "le_", ">=": "ge_", "≤": "le_", "≥": "ge_", "<": "lt_", ">": "gt_", "+": "_plus"}


def bif(result: ResultRecord, cpdag: bool, warn: Warn) -> str:
    levels = {variable.name: variable.levels for variable in result.variables}
    ordinal = {variable.name for variable in result.variables if variable.graded}
    _check_exportable(result, levels, cpdag)
    names, labels, changed = _spellings(levels, _word, _label)
    warn_of(changed, "bif", warn, "The xmlbif format holds the same model under its own names.")

    lines = [*(f"// {line}" for line in changed), "network darls {", "}"]
    for name, written in labels.items():
        lines += [
            f"variable {names[name]} {{",
            f"  type discrete [ {len(written)} ] {{ {', '.join(written.values())} }};",
            "}",
        ]
    for model in result.models:
        given = " | " + ", ".join(map(names.__getitem__, model.parents)) if model.parents else ""
        lines.append(f"probability ( {names[model.variable]}{given} ) {{")
        for case, probabilities in _conditionals(model, levels, model.variable in ordinal):
            chosen = (labels[name][level] for name, level in zip(model.parents, case, strict=True))
            start = f"({', '.join(chosen)})" if case else "table"
            lines.append(f"  {start} {', '.join(map(repr, probabilities))};")
        lines.append("}")
    return "\n".join([*lines, ""])


def xmlbif(result: ResultRecord, cpdag: bool, warn: Warn) -> str:
    levels = {variable.name: variable.levels for variable in result.variables}
    ordinal = {variable.name for variable in result.variables if variable.graded}
    _check_exportable(result, levels, cpdag)
    names, labels, changed = _spellings(levels, xml_name, xml_name)
    warn_of(changed, "xmlbif", warn)

    add = ElementTree.SubElement
    root = ElementTree.Element("BIF", VERSION="0.3")
    network = add(root, "NETWORK")
    add(network, "NAME").text = "darls"
    for name, written in labels.items():
        variable = add(network, "VARIABLE", TYPE="nature")
        add(variable, "NAME").text = names[name]
        for label in written.values():
            add(variable, "OUTCOME").text = label
    for model in result.models:
        definition = add(network, "DEFINITION")
        add(definition, "FOR").text = names[model.variable]
        for parent in model.parents:
            add(definition, "GIVEN").text = names[parent]
        add(definition, "TABLE").text = " ".join(
            repr(value)
            for _, row in _conditionals(model, levels, model.variable in ordinal)
            for value in row
        )
    return xml_document(root)


def _spellings(
    levels: dict[str, list[str]], mend_name: Callable[[str], str], mend_label: Callable[[str], str]
) -> tuple[dict[str, str], dict[str, dict[str, str]], list[str]]:
    """How each variable and each of its levels is written, and a line for each that changes."""
    names = stand_ins(list(levels), mend_name)
    labels = {name: stand_ins(listed, mend_label) for name, listed in levels.items()}
    changed = changes(names)
    changed += [f"in {names[name]}, {line}" for name in levels for line in changes(labels[name])]
    return names, labels, changed


def _check_exportable(result: ResultRecord, levels: dict[str, list[str]], cpdag: bool) -> None:
    if cpdag:
        raise InputError("BIF holds probabilities, which need a DAG. Export it without --cpdag.")
    if numeric := [name for name, listed in levels.items() if not listed]:
        raise InputError(
            f"BIF holds only categorical variables, and these are numeric: {', '.join(numeric)}. "
            "Choose another format, such as dot or graphml."
        )
    if result.privacy:
        raise InputError("BIF needs probabilities, which a private run has not. Choose dot.")
    fitted = {model.variable for model in result.models if model.coefficients or model.table}
    if unfitted := [name for name in levels if name not in fitted]:
        raise InputError(
            f"BIF needs probabilities, and this result has none for {', '.join(unfitted)}: a "
            "variable gets none if an experiment set it in every row, or if its model is too "
            "large. Choose another format, such as dot or graphml."
        )
    sizes = {
        model.variable: math.prod(len(levels[name]) for name in [model.variable, *model.parents])
        for model in result.models
    }
    if sum(sizes.values()) > _MAX_PROBABILITIES:
        raise InputError(
            f"BIF would need {sum(sizes.values()):,} probabilities, most for "
            f"{max(sizes, key=sizes.__getitem__)}; the limit is {_MAX_PROBABILITIES:,}. "
            "Choose another format, or learn with a lower max_parents."
        )


def _conditionals(
    model: NodeModel, levels: dict[str, list[str]], ordinal: bool
) -> Iterator[tuple[tuple[str, ...], list[float]]]:
    """Each case of the parents' levels, the last changing fastest, with the child's shares."""
    table = {tuple(row.parent_levels): row.probabilities for row in model.table or ()}
    estimates = {
        (term.parent, term.parent_level, term.level): term.estimate for term in model.coefficients
    }
    for case in itertools.product(*(levels[parent] for parent in model.parents)):
        if case in table:
            yield case, table[case]
            continue
        # Reference levels have no coefficient, so they add 0.
        terms = [(None, None), *zip(model.parents, case, strict=True)]
        if ordinal:
            shift = sum(estimates.get((*term, None), 0.0) for term in terms)
            cuts = (estimates[None, None, level] for level in levels[model.variable][1:])
            # The chance of each level or a higher one. Written with tanh, it cannot overflow.
            tails = [1.0, *(0.5 + math.tanh((cut + shift) / 2) / 2 for cut in cuts), 0.0]
            yield case, [max(upper - lower, 0.0) for upper, lower in itertools.pairwise(tails)]
            continue
        logits = [
            sum(estimates.get((*term, level), 0.0) for term in terms)
            for level in levels[model.variable]
        ]
        largest = max(logits)
        odds = [math.exp(logit - largest) for logit in logits]
        total = sum(odds)
        yield case, [value / total for value in odds]


def _word(name: str) -> str:
    """The identifiers that BIF's readers agree on; pyAgrum's takes no quotes or accents."""
    for sign, spelling in _SIGNS.items():
        name = name.replace(sign, spelling)
    letters = unicodedata.normalize("NFKD", name)
    word = "".join(letter for letter in letters if not unicodedata.combining(letter))
    word = re.sub(r"[^A-Za-z0-9_.-]", "_", word)
    return word if re.match("[A-Za-z_]", word) and word not in _KEYWORDS else f"_{word}"


def _label(level: str) -> str:
    return level if re.fullmatch("-?[0-9]+", level) else _word(level)
