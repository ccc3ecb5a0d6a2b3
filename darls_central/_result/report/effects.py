"""Each variable's parents and their effects."""

import math
from statistics import NormalDist

from darls_central._result.records import Coefficient, Edge, NodeModel, ResultRecord, VariableRecord
from darls_central._result.report import claims
from darls_central._result.report.directions import OPEN, mark_of, unstable_edges
from darls_central._result.report.markup import Content, Markup, tag
from darls_central._result.report.tables import (
    Cell,
    Number,
    aside,
    figures,
    in_units,
    measure,
    note,
    table,
)

_Z = NormalDist().inv_cdf(0.975)
_LARGEST_EXPONENT = 700
_DOUBTS = {"undetermined": "direction undetermined", "likelihood": "direction by likelihood"}
_CLAIM_HEADINGS = {
    claims.CAUSE: ("A cause of", "Caused by"),
    claims.HIDDEN: ("Hidden cause shared with",) * 2,
    claims.ASSUMED: ("Assumed to cause", "Assumed to be caused by"),
}
_CONDITIONAL = (
    "Standard errors and intervals are conditional on the chosen graph. They ignore the search "
    "that chose it, so they are too narrow."
)


class Effects:
    def __init__(self, result: ResultRecord) -> None:
        self._result = result
        self._variables = {variable.name: variable for variable in result.variables}
        self._models = {model.variable: model for model in result.models}
        self._edges = {(edge.source, edge.target): edge for edge in result.edges}
        self._unstable = unstable_edges(result)
        self._numbers = {name: number for number, name in enumerate(result.order)}
        self._touching: dict[str, list[Edge]] = {name: [] for name in result.order}
        for edge in result.edges:
            self._touching[edge.source].append(edge)
            self._touching[edge.target].append(edge)
        self._claimed: dict[str, dict[str, list[str]]] = {name: {} for name in result.order}
        for kind, pair in claims.claims_of(result):
            if headings := _CLAIM_HEADINGS.get(kind):
                self._claimed[pair.first].setdefault(headings[0], []).append(pair.second)
                self._claimed[pair.second].setdefault(headings[1], []).append(pair.first)

    def panels(self) -> list[Markup]:
        """What selecting each node shows."""
        return [self._panel(self._variables[name]) for name in self._result.order]

    def section(self) -> Content:
        rows: list[list[Cell]] = [
            [
                self._term(model.variable, term.level),
                self._parent(model, term),
                [self._scale(model), aside(_caveat(model))],
                _effect(term),
                _interval(model, term),
                measure(term.estimate),
                measure(term.standard_error),
            ]
            for model in self._result.models
            for term in self._slopes(model)
        ]
        if not rows:
            return None
        headings = ["Variable", "Parent", "Scale", "Effect", "95% interval", "Coefficient", "SE"]
        return [
            note(
                "The effect of one unit of a parent, or of a level against the reference, with the "
                "other parents held fixed. A ratio's coefficient and standard error (SE) are on "
                "the log scale. A curved effect appears as the straight line that fits it best. "
                f"{_CONDITIONAL}"
            ),
            table(headings, rows, sortable=True),
        ]

    def _panel(self, variable: VariableRecord) -> Markup:
        name = variable.name
        facts = [
            variable.family,
            variable.transform and f"{variable.transform} scale",
            variable.differs_by_site and "baseline differs by site",
            variable.intervened and "set by experiment in some rows",
        ]
        parents: list[str] = []
        children: list[str] = []
        neighbours: list[str] = []
        for edge in self._touching[name]:
            if name == edge.target:
                (neighbours if mark_of(edge) is OPEN else parents).append(edge.source)
            else:
                (neighbours if mark_of(edge) is OPEN else children).append(edge.target)
        claimed = [self._relatives(*relatives) for relatives in self._claimed[name].items()]
        return tag(
            "div",
            tag("h3", name),
            note(" · ".join(fact for fact in facts if fact)),
            tag("dl", claimed) if claimed else None,
            tag("h4", "In the best-fitting graph") if self._result.pag else None,
            tag(
                "dl",
                self._relatives("Parents", parents) or [tag("dt", "Parents"), tag("dd", "none")],
                self._relatives("Children", children),
                self._relatives("Either way", neighbours),
            ),
            self._model(self._models[name]) if name in self._models else None,
            data_panel=self._numbers[name],
            hidden="",
        )

    def _relatives(self, heading: str, names: list[str]) -> Content:
        buttons = [
            tag("button", name, type="button", data_select=self._numbers[name]) for name in names
        ]
        return [tag("dt", heading), tag("dd", buttons)] if buttons else None

    def _model(self, model: NodeModel) -> Content:
        terms = self._slopes(model)
        if not terms:
            return note("This model has no estimates of effects.") if model.parents else None
        tables = [
            [
                tag("h4", "Effects on ", self._term(model.variable, level)),
                table(
                    ["Parent", model.effect_scale.capitalize(), "95% interval"],
                    (
                        [self._parent(model, term), _effect(term), _interval(model, term)]
                        for term in terms
                        if term.level == level
                    ),
                ),
            ]
            for level in dict.fromkeys(term.level for term in terms)
        ]
        remarks = [
            "The fitted model has all interactions among the parents; these effects summarise it."
            if model.table and len(model.parents) > 1
            else None,
            "The parents predict some level perfectly, so the data do not bound some effects."
            if model.separated
            else None,
            f"Each is the {scale}."
            if (scale := self._scale(model)) != model.effect_scale
            else None,
            "A positive slope of 1/mean lowers the mean." if model.link == "inverse" else None,
            _CONDITIONAL,
        ]
        return [tables, [note(remark) for remark in remarks if remark]]

    def _scale(self, model: NodeModel) -> str:
        ordinal = self._variables[model.variable].graded
        return "odds ratio of a higher level" if ordinal else model.effect_scale

    def _slopes(self, model: NodeModel) -> list[Coefficient]:
        """The terms but for the intercepts, with parents in the order of the edge table."""
        terms = [(self._numbers[term.parent], term) for term in model.coefficients if term.parent]
        return [term for _, term in sorted(terms, key=lambda entry: entry[0])]

    def _term(self, name: str, level: str | None) -> Content:
        variable = self._variables[name]
        if level is not None:
            return [name, " ", tag("span", f"{level} vs {variable.levels[0]}", class_="level")]
        return in_units(variable)

    def _parent(self, model: NodeModel, term: Coefficient) -> Content:
        assert term.parent is not None
        edge = self._edges[term.parent, model.variable]
        doubt = "direction unstable" if edge in self._unstable else _DOUBTS.get(edge.direction)
        curve = [" ", tag("small", tag("a", "curved: see its shape", href="#curves"))]
        drawn = any(curve.parent == term.parent for curve in model.curves)
        return [self._term(term.parent, term.parent_level), aside(doubt), curve if drawn else None]


def _caveat(model: NodeModel) -> str | None:
    if model.separated:
        return "some level is predicted perfectly"
    return "summarises interactions" if model.table and len(model.parents) > 1 else None


def _effect(term: Coefficient) -> Number:
    # Without a standard error the estimate is only where the fit stopped on its way to infinity.
    return measure(None if term.standard_error is None else term.effect)


def _interval(model: NodeModel, term: Coefficient) -> Number:
    """Wald's 95% interval on the scale of the effect."""
    if term.standard_error is None:
        return Number(None, "not estimable")
    ends = [term.estimate + sign * _Z * term.standard_error for sign in (-1, 1)]
    if model.effect_scale.endswith("ratio"):
        if max(map(abs, ends)) > _LARGEST_EXPONENT:
            return Number(None, "not estimable")
        ends = [math.exp(end) for end in ends]
    return Number(ends[0], " to ".join(map(figures, ends)))
