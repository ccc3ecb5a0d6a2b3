"""The Methods and Results of a paper, written from what ran."""

from collections.abc import Iterator, Sequence

from darls_central._result import effect_tables as tables
from darls_central._result import survival_words
from darls_central._result.effect_notes import (
    POPULATIONS,
    heterogeneity_in_words,
    main_estimates,
    p_in_words,
)
from darls_central._result.effect_records import Effect, EffectEstimate, Method, WorkingModel

_REFERENCES = {
    **survival_words.REFERENCES,
    "aipw": "Robins JM, Rotnitzky A, Zhao LP. J Am Stat Assoc 1994;89:846–866.",
    "standardisation": "Hernán MA, Robins JM. Causal Inference: What If. Chapman & Hall/CRC, 2020.",
    "weights": "Li F, Morgan KL, Zaslavsky AM. J Am Stat Assoc 2018;113:390–400.",
    "selection": "Belloni A, Chernozhukov V, Hansen C. Rev Econ Stud 2014;81:608–650.",
    "back door": "Pearl J. Biometrika 1995;82:669–688.",
    "graph": (
        "Ye Q, Amini AA, Zhou Q. Federated learning of generalized linear causal networks. IEEE "
        "Trans Pattern Anal Mach Intell 2024."
    ),
    "splines": "Harrell FE. Regression Modeling Strategies, 2nd edition. Springer, 2015.",
    "smearing": "Duan N. J Am Stat Assoc 1983;78:605–610.",
    "sandwich": "Stefanski LA, Boos DD. Am Stat 2002;56:29–38.",
    "leverage": "Bell RM, McCaffrey DF. Surv Methodol 2002;28:169–181.",
    "imputation": "von Hippel PT, Bartlett JW. Stat Sci 2021;36:400–420.",
    "small tables": "Newcombe RG. Stat Med 1998;17:873–890.",
    "balance": "Austin PC. Stat Med 2009;28:3083–3107.",
    "heterogeneity": "DerSimonian R, Laird N. Control Clin Trials 1986;7:177–188.",
    "prediction": "Higgins JPT, Thompson SG, Spiegelhalter DJ. J R Stat Soc A 2009;172:137–159.",
    "controls": "Lipsitch M, Tchetgen Tchetgen E, Cohen T. Epidemiology 2010;21:383–388.",
    "e-value": "VanderWeele TJ, Ding P. Ann Intern Med 2017;167:268–274.",
}
_REGRESSIONS = {
    "gaussian": "linear regression",
    "bernoulli": "logistic regression",
    "multinomial": "multinomial logistic regression",
    "poisson": "Poisson regression",
    "survival": "pooled logistic regression",
}
_MOST_IN_HEADLINE = 3


class Paper:
    def __init__(self, effect: Effect) -> None:
        self._effect, self._main = effect, main_estimates(effect)
        self._first = self._main[0]
        self._cited: list[str] = []

    def headline(self) -> str:
        effect = self._effect
        if len(self._main) > _MOST_IN_HEADLINE:
            return f"There are {len(self._main)} estimates, by contrast and level: see below."
        return " ".join(
            f"Among {POPULATIONS[e.population]}, {effect.of} {e.contrast} changes the "
            f"{tables.outcome_in_words(effect.on, e, self._main)} by {_with_interval(e)}."
            + "".join(f" {each}" for each in survival_words.time_in_words(effect, e))
            for e in self._main
        )

    def methods(self) -> list[str]:
        if not (method := self._effect.method):
            return []
        parts = (self._design(method), self._estimation(method), self._checks(method))
        return [" ".join(sentences) for sentences in parts]

    def references(self) -> list[str]:
        """Those that `methods` has cited."""
        return [_REFERENCES[key] for key in self._cited]

    def results(self) -> str:
        return " ".join(filter(None, self._findings()))

    def _cite(self, key: str) -> str:
        self._cited += [key] * (key not in self._cited)
        return f"[{self._cited.index(key) + 1}]"

    def _design(self, method: Method) -> Iterator[str]:
        effect, first, sites = self._effect, self._first, len(method.sites)
        people = f" of {method.people:,} people" if method.people else ""
        sums = "sums, under secure aggregation" if method.masked else "sums"
        yield (
            f"We analysed {effect.rows:,} rows{people} at {sites} site{'s' * (sites > 1)} with "
            f"DARLS {method.darls_version}. Rows stayed at their site, which shared only {sums}."
        )
        if rules := [step.step for step in effect.cohort[1:]]:
            yield f"The cohort met these rules: {'; '.join(rules)}."
        measure = "mean" if first.level is None else "risk"
        contrasts = _listed(list(dict.fromkeys(each.contrast for each in self._main)))
        weights = f" {self._cite('weights')}" if first.population == "overlap" else ""
        yield (
            f"The estimand was the difference{' and ratio' * bool(first.ratio)} in the {measure} "
            f"of {effect.on} under {effect.of} {contrasts}, among "
            f"{POPULATIONS[first.population]}{weights}."
        )
        if first.e_value is None and not effect.may_be_confounded:
            yield f"{effect.of} was randomised."
        names = [*first.adjusted_for, *["the site"] * first.by_site]
        if not first.adjusted_for:
            yield f"We adjusted for {'the site alone' if first.by_site else 'nothing'}."
        else:
            yield f"We adjusted for {_listed(names)}. {self._source(method)}"
        if method.weighted:
            yield "All estimates have the sampling weights."
        if method.imputed:
            gaps = _listed([f"{name} ({count:,})" for name, count in method.imputed.items()])
            yield (
                f"Missing values of {gaps} were taken as missing at random, and imputed "
                f"{method.imputations} times from one joint model, fitted to all sites by "
                "stochastic EM. Variances allow for that, approximately "
                f"{self._cite('imputation')}. The estimate therefore also rests on that model."
            )

    def _source(self, method: Method) -> str:
        of = self._effect.of
        if method.source == "given":
            return "We chose these variables ourselves."
        if method.source == "graph":
            return (
                f"These variables meet the back-door criterion {self._cite('back door')} in our "
                "causal graph."
            )
        timing = "the order in time that we declared"
        if method.source == "learned":
            timing = (
                f"a causal graph learned from the same rows {self._cite('graph')}, under any order "
                "in time that we declared"
            )
        if method.candidates is None:
            return f"These are all the variables that come before {of}, by {timing}."
        return (
            f"They were chosen among the {method.candidates} that come before {of}, by {timing}. A "
            "variable was kept if it lowered the AIC of a linear model of the outcome"
            f"{' or of the treatment' * self._effect.may_be_confounded} {self._cite('selection')}."
        )

    def _estimation(self, method: Method) -> Iterator[str]:
        effect, estimator = self._effect, self._first.estimator
        if estimator == "doubly_robust":
            yield (
                "We used the doubly robust, augmented inverse probability weighted estimator "
                f"{self._cite('aipw')}, with normalised weights."
            )
        elif estimator == "weighting":
            yield (
                f"We used inverse probability weighting {self._cite('standardisation')}, with "
                "normalised weights."
            )
        else:
            cause = (
                ", since an arm was too small to carry inverse probability weights"
                * method.fell_back
            )
            yield f"We used regression standardisation {self._cite('standardisation')}{cause}."
        if estimator != "weighting":
            outcome = f"the logarithm of {effect.on}" if method.logged else effect.on
            model = self._model(method.outcome_model, [effect.of])
            yield f"The model of {outcome} was a {model}."
            if method.logged:
                yield (
                    "Means were brought back to the original scale by smearing "
                    f"{self._cite('smearing')}."
                )
        if method.propensity_model and estimator != "regression":
            yield (
                f"The propensity model was a {self._model(method.propensity_model, [])}. A "
                "propensity counted as at least a hundredth of its arm's frequency."
            )
        if any(m and m.splines for m in (method.outcome_model, method.propensity_model)):
            yield (
                "Splines had knots at the 2.5th, 25th, 50th, 75th and 97.5th percentiles, and "
                "were kept where a score test favoured them"
                + ", or in a model of hazards where it had ten events a term"
                * bool(effect.follow_up)
                + "."
            )
        yield from survival_words.methods_of_time(effect, self._cite)
        unit = f"each of the {method.clusters:,} clusters" if method.clusters else "person"
        yield (
            "Variances are sandwiches of the stacked estimating equations "
            f"{self._cite('sandwich')}, clustered by {unit}, with a correction for leverage "
            f"{self._cite('leverage')}. Intervals are of 95%, from Student's t with "
            "Satterthwaite's degrees of freedom."
        )
        if any(each.few_events for each in effect.estimates):
            yield (
                "Where an arm had under five events, they were widened to score intervals "
                f"{self._cite('small tables')}."
            )

    def _model(self, model: WorkingModel, parents: list[str]) -> str:
        terms = []
        if model.splines:
            terms.append(
                f"restricted cubic splines {self._cite('splines')} in {_listed(model.splines)}"
            )
        for first in dict.fromkeys(first for first, _ in model.products):
            others = [second for own, second in model.products if own == first]
            every = len(others) > 2 and set(others) == set(self._first.adjusted_for)
            terms.append(
                f"the interaction of {first} with {'each covariate' if every else _listed(others)}"
            )
        terms += ["an intercept for each site"] * self._first.by_site
        name = _REGRESSIONS.get(model.family, f"{model.family} regression")
        if parents := parents + ["the covariates"] * bool(self._first.adjusted_for):
            name += f" on {_listed(parents)}"
        return f"{name}, with {'; '.join(terms)}" if terms else name

    def _checks(self, method: Method) -> Iterator[str]:
        effect = self._effect
        if effect.sensitivity:
            others = dict.fromkeys(
                tables.ESTIMATORS[each.estimator].lower() for each in effect.sensitivity
            )
            yield (
                f"For comparison we give the {_listed(list(others))} "
                f"estimate{'s' * (len(others) > 1)}."
            )
        if effect.balance:
            yield f"Balance was judged by standardised differences {self._cite('balance')}."
        if effect.interaction_p is not None:
            yield (
                f"Subgroups by {effect.by} were compared by a Wald test of interaction, on the "
                "scale of the difference."
            )
        if effect.heterogeneity:
            yield (
                f"Sites were compared by Cochran's Q and I², with the variance between them by "
                f"moments {self._cite('heterogeneity')} and a prediction interval "
                f"{self._cite('prediction')}."
            )
        if controls := [each.outcome for each in effect.negative_controls]:
            yield (
                f"We repeated the analysis for {_listed(controls)}, as negative controls "
                f"{self._cite('controls')}."
            )
        if self._first.e_value is not None:
            yield (
                "Sensitivity to unmeasured confounding is given as an E-value "
                f"{self._cite('e-value')}."
            )

    def _findings(self) -> Iterator[str]:
        effect, first = self._effect, self._first
        if (table := effect.outcomes) and table.by:
            arms = _listed(
                [f"{each.rows:,} had {effect.of} = {each.level}" for each in table.groups]
            )
            yield f"Of {effect.rows:,} rows, {arms}."
            if blanks := sum(table.variables[0].blanks):
                yield f"{blanks:,} had no value of {effect.on}."
        if rows := [row for row in effect.balance if row.subgroup is None]:
            worst = max(rows, key=lambda row: abs(row.before))
            yield (
                f"The largest standardised difference was {abs(worst.before):.2f} "
                f"({worst.variable}) before weighting, and "
                f"{max(abs(row.after) for row in rows):.2f} after."
            )
        for overlap in effect.overlap[:1]:
            if overlap.effective_sizes and first.estimator != "regression":
                sizes = " against ".join(f"{size:,.0f}" for size in overlap.effective_sizes)
                yield f"Weighting left effective sizes of {sizes}."
            share = overlap.without_a_chance[first.population]
            if first.poor_overlap:
                yield f"Overlap was poor: about {share:.0%} had almost no chance of one treatment."
        for e in self._main:
            ratio = (
                f", and the ratio {tables.interval(e.ratio, e.ratio_low, e.ratio_high)}"
                if e.ratio
                else ""
            )
            p = "" if e.p_value is None else f"; {p_in_words(e.p_value)}"
            yield (
                f"Under {effect.of} {e.contrast}, the adjusted "
                f"{tables.outcome_in_words(effect.on, e, self._main)} was "
                f"{tables.mean_of(e, 0)} against {tables.mean_of(e, 1)}. "
                f"The difference was {_with_interval(e, p)}{ratio}."
            )
            for sentence in survival_words.time_in_words(effect, e):
                yield sentence.replace(" is ", " was ", 1)

        def like_first(estimates: Sequence[EffectEstimate]) -> list[EffectEstimate]:
            return [e for e in estimates if (e.contrast, e.level) == (first.contrast, first.level)]

        which = "For the first of these it" if self._main[1:] else "It"
        which = which.replace("It", "The difference in risk") if effect.follow_up else which
        if others := like_first(effect.sensitivity):
            named = [
                f"{tables.difference(e)} by the {tables.ESTIMATORS[e.estimator].lower()} estimator"
                for e in others
            ]
            yield f"{which} was {_listed(named)}."
        if subgroups := [e for e in like_first(effect.estimates) if e.subgroup is not None]:
            named = [
                f"{tables.difference(e)} where {effect.by} was {e.subgroup}" for e in subgroups
            ]
            test = (
                ""
                if effect.interaction_p is None
                else f" (interaction {p_in_words(effect.interaction_p)})"
            )
            yield f"{which} was {_listed(named)}{test}."
        yield heterogeneity_in_words(effect) if effect.heterogeneity else ""
        for control in effect.negative_controls:
            for e in control.estimates:
                outcome = tables.outcome_in_words(control.outcome, e, control.estimates)
                yield f"As a negative control, the {outcome} differed by {_with_interval(e)}."
        if first.e_value is not None and first.e_value_of_interval is not None:
            yield (
                f"The {'first ' * bool(self._main[1:])}E-value was {tables.figure(first.e_value)}, "
                f"and {tables.figure(first.e_value_of_interval)} for the interval."
            )


def _with_interval(estimate: EffectEstimate, more: str = "") -> str:
    ends = (estimate.estimate, estimate.low, estimate.high)
    centre, low, high = (tables.figure(tables.unit_of(estimate) * each) for each in ends)
    return (
        f"{centre}{' percentage points' * (estimate.level is not None)} (95% CI {low} to "
        f"{high}{more})"
    )


def _listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
