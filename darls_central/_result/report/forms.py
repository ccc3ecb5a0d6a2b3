"""Causes that act together, and variables that stand for a measurement."""

from darls_central._result.records import ResultRecord
from darls_central._result.report.markup import Content, tag
from darls_central._result.report.tables import Cell, measure, note, table

_FORMS = {
    1: "Each one's effect is more positive where the other is higher",
    -1: "Each one's effect is more negative where the other is higher",
    None: "Each one's effect depends on the other",
}


def interactions(result: ResultRecord) -> Content:
    rows: list[list[Cell]] = []
    for model in result.models:
        rows += [
            [
                model.variable,
                f"{each.first} and {each.second}",
                _FORMS[each.sign],
                measure(each.weight),
            ]
            for each in model.interactions
        ]
        if model.table and len(model.parents) > 1:
            form = "Each combination of levels has its own chances"
            rows.append([model.variable, ", ".join(model.parents), form, measure(None)])
    if not rows:
        return None
    return [
        note(
            "These causes act together, so each one's direct effect is only an average. The "
            "weight is the size of their product's standardised coefficient."
        ),
        table(["Variable", "Causes", "How", "Weight"], rows, sortable=True),
    ]


def latent_variables(result: ResultRecord) -> Content:
    if not (names := [variable.name for variable in result.variables if variable.latent]):
        return None
    return [
        tag("p", "Taken to stand for a measurement that was cut: ", ", ".join(names), "."),
        note(
            "Their edges are those of the measurement beneath. Their coefficients describe the "
            "recorded levels, and adjusting for those removes only part of the confounding."
        ),
    ]
