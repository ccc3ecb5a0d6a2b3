"""A question's whole answer, from the rows of one draw."""

from collections.abc import Mapping, Sequence
from importlib.metadata import version

from darls_central._effects import reasons
from darls_central._effects.analysis import Analysis
from darls_central._effects.cautions import cautions_on
from darls_central._effects.contrasts import Contrast, level_contrasts, number_contrast
from darls_central._effects.earlier_release import earlier_findings
from darls_central._effects.findings import Findings, findings_of
from darls_central._effects.plan import EffectPlan
from darls_central._effects.setting import Grounds, Setting
from darls_central._effects.table_one import described
from darls_central._effects.working_models import least_variance
from darls_central._fitting.tasks import gather
from darls_central._result.effect_notes import notes_on, quoted
from darls_central._result.effect_records import Effect, Method, NegativeControl, WorkingModel
from darls_common._errors import InputError
from darls_common._spec.features import PRODUCTS
from darls_common._sums.kinds.influence import INFLUENCE
from darls_common._sums.problems import Draw, Problem
from darls_common._variables import Variable

_NO_VARIANCE = 1e-6  # as a share of the treatment's


def check_answerable(grounds: Grounds, plan: EffectPlan) -> None:
    """All that can be refused before a sum is asked for."""
    agreement, question = grounds.session.agreement, plan.question
    variables = {each.variable.name: each.variable for each in agreement.variables}
    if any(set(pair) == {plan.of, plan.on} for pair in agreement.not_testable):
        withheld = any(
            site.withheld.get(end) for site in agreement.sites for end in (plan.of, plan.on)
        )
        raise reasons.never_together(plan.of, plan.on, withheld, agreement.doubts)
    implied = agreement.implied
    if plan.on in implied.ingredients_of(plan.of) or implied.fixed_by(plan.on, [plan.of]):
        raise InputError(
            f"One of `{plan.of}` and `{plan.on}` is worked out from the other, so their relation "
            "is arithmetic, and no effect. Ask about another variable."
        )
    if any(implied.fixed_by(plan.of, each.variables) for each in plan.adjustments):
        raise InputError(
            f"`{plan.of}` is worked out from variables that this would adjust for, and cannot "
            "change while they are held fixed. Take them out of the adjustment, or `exclude` them."
        )
    _check_outcomes(variables, plan)
    if question.by and not variables[question.by].categorical:
        raise InputError(
            f"Subgroups need a variable with levels, and `{question.by}` is a number. Cut it into "
            "groups under [derived], or declare its `levels`."
        )
    weighs = question.estimator not in (None, "regression") or question.population != "all"
    if weighs and not variables[plan.of].categorical:
        raise InputError(
            f"Weights and populations need a treatment with levels, and `{plan.of}` is a number. "
            "Leave out `estimator` and `population`, or cut it into groups under [derived]."
        )
    if weighs or question.by or question.negative_controls:
        grounds.session.sites.abilities.require("This question", INFLUENCE.name, PRODUCTS)


def _check_outcomes(variables: Mapping[str, Variable], plan: EffectPlan) -> None:
    question, timed = plan.question, {name for name, each in variables.items() if each.censored}
    for name in timed & {plan.of, question.by, *(question.adjust or ())}:
        raise InputError(
            f"`{name}` is a time to an event, which is an outcome only. It cannot be a treatment, "
            "be adjusted for, or make subgroups."
        )
    if question.horizon and timed.isdisjoint({plan.on, *question.negative_controls}):
        raise InputError(
            f"A `horizon` is for a time to an event, and `{plan.on}` is none. Declare one with "
            '`family = "survival"`, or leave the horizon out.'
        )


async def answer(
    grounds: Grounds, plan: EffectPlan, draw: Draw, contrasts: Sequence[Contrast] = ()
) -> tuple[Effect, Sequence[Contrast]]:
    """Also the contrasts, which are chosen to suit these rows unless some are given."""
    setting = Setting(grounds, plan, draw)
    await setting.prepare()
    contrasts, notes = contrasts or _contrasts(setting), []
    if setting.by_site and _variance_left(setting, ()) < _NO_VARIANCE:
        setting.by_site = False
        notes.append(reasons.compares_sites(plan.of))
    analyses: list[Analysis] = []
    for each in setting.adjustments:
        terms = [setting.treatment, *setting.numbered(each.variables)]
        straight = [setting.sample.pool.coding.term(j, curved=False) for j in terms]
        most = setting.sample.pool.max_parameters
        if max(setting.sample.pool.parameters(j, straight) for j in setting.outcomes) > most:
            notes.append(reasons.too_many_parameters(quoted(each.variables), most))
        elif _variance_left(setting, straight[1:]) < _NO_VARIANCE:
            notes.append(reasons.does_not_vary(plan.of, quoted(each.variables)))
        else:
            analyses.append(Analysis(setting, each, in_full=not analyses))
    find = earlier_findings if grounds.outdated else findings_of
    found = await gather(find(each, contrasts) for each in analyses)
    effect = Effect(
        of=plan.of,
        on=plan.on,
        by=plan.question.by,
        estimates=[each for own in found for findings in own for each in findings.estimates],
        rows=_rows(setting),
        has_path=plan.has_path,
        may_be_confounded=not plan.randomised,
    )
    if effect.estimates:
        effect = _with_findings(effect, analyses[0], found[0])
    elif analyses:
        notes.append(reasons.empty_arm(plan.of))
    notes = [*plan.notes, *notes_on(effect), *cautions_on(setting, effect), *notes]
    return effect.model_copy(update={"notes": list(dict.fromkeys(notes))}), contrasts


def _contrasts(setting: Setting) -> list[Contrast]:
    agreed = setting.model.variables[setting.treatment]
    if setting.has_arms:
        return level_contrasts(agreed, agreed.variable.name in setting.grounds.ordered)
    return [number_contrast(agreed, setting.histograms[setting.treatment])]


def _variance_left(setting: Setting, terms: Sequence[int]) -> float:
    """Of the treatment, in any direction."""
    coding, moments = setting.sample.pool.coding, setting.sample.moments[setting.outcome]
    own = coding.columns_of([coding.term(setting.treatment, curved=False)])[1:]
    covariance = moments.within_sites if setting.by_site else moments.covariance
    return least_variance(covariance, own, coding.columns_of(terms)[1:])


def _rows(setting: Setting) -> int:
    """Those in which no experiment set the outcome. Weighted moments do not count rows."""
    sample, own = setting.sample, setting.pooled.get(setting.outcome)
    drawn = own.sums.rows[0] if own else sample.rows
    return round(drawn * sample.moments[setting.outcome].rows / max(sample.rows, 1))


def _with_findings(effect: Effect, analysis: Analysis, found: Sequence[Findings]) -> Effect:
    setting = analysis.setting
    tests = [each.interaction_p for each in found if each.interaction_p is not None]

    def table(nodes: Sequence[int]) -> object:
        own = {j: setting.distributions[j] for j in nodes if j in setting.distributions}
        arm, weighted = (
            setting.treatment if setting.has_arms else None,
            setting.grounds.session.agreement.weighted,
        )
        return described(setting.recorded.pool, own, arm, weighted) if own else None

    timed = analysis.censored.get(setting.outcome)
    controls = [
        NegativeControl(
            outcome=setting.name(j),
            estimates=[e for each in found for e in each.controls.get(j, ())],
        )
        for j in setting.outcomes[1:]
    ]
    return effect.model_copy(
        update={
            "estimates": effect.estimates + [e for each in found for e in each.subgroups],
            "sensitivity": [e for each in found for e in each.sensitivity],
            "interaction_p": min(len(tests) * min(tests), 1.0) if tests else None,  # Bonferroni's
            "heterogeneity": effect.estimates[0].heterogeneity,
            "balance": [row for each in found for row in each.balance],
            "overlap": [row for each in found for row in each.overlap],
            "dose_response": found[0].dose_response,
            "follow_up": timed and timed.record([c for each in found for c in each.curves]),
            "negative_controls": controls,
            "baseline": table(setting.baseline),
            "outcomes": table([setting.outcome]),
            "method": _method(analysis),
        }
    )


def _method(analysis: Analysis) -> Method:
    setting = analysis.setting
    session, coding = setting.grounds.session, setting.sample.pool.coding
    main, sites = analysis.main, session.agreement.sites

    def model(problem: Problem) -> WorkingModel:
        pairs = [coding.variable_of[[*coding.factors(term)]].tolist() for term in problem.parents]
        return WorkingModel(
            family=coding.families[problem.node].name,
            splines=[setting.name(term) for term in problem.parents if term in coding.margins],
            products=[(setting.name(pair[0]), setting.name(pair[1])) for pair in pairs if pair[1:]],
        )

    used = (
        setting.model.variables[j]
        for j in (setting.treatment, setting.outcome, *analysis.covariates)
    )
    imputed = {each.variable.name: round(each.gaps) for each in used if each.imputed}
    logged = (
        setting.model.variables[setting.outcome].transform
        and coding.families[setting.outcome].quadratic
    )
    return Method(
        darls_version=version("darls"),
        sites={site.name: site.rows for site in sites},
        masked=session.sites.masked,
        source=setting.plan.source,
        candidates=setting.candidates,
        outcome_model=model(main.outcome),
        propensity_model=model(main.propensity) if main.propensity and analysis.can_weigh else None,
        logged=bool(logged),
        fell_back=analysis.fell_back,
        people=session.people if session.people < session.rows else None,
        weighted=session.agreement.weighted,
        imputed=imputed,
        imputations=setting.imputations if imputed else 0,
        clusters=session.clusters if session.clusters < session.people else None,
    )
