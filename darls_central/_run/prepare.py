"""All that comes between the agreement and the search: the checks, and the choice of a model."""

from dataclasses import dataclass, replace

from darls_central._agreement.agreed import Agreement
from darls_central._agreement.remarks import listed, quoted
from darls_central._federation import Federation
from darls_central._federation.older import first_family
from darls_central._fitting.moments import take_sample
from darls_central._fitting.redundancy import check_redundancy, same_ranks
from darls_central._modelling import imputation as gaps
from darls_central._modelling.model import Model, Session
from darls_central._modelling.specification import Specified, specify_model
from darls_central._modelling.terms import with_terms
from darls_central._run.checks import make_plan
from darls_central._run.latent import declared_latent, tell_of_latent
from darls_central._run.presets import Preset
from darls_central._run.stages import Stages
from darls_central._search.plan import Plan
from darls_central._study.file import Study
from darls_central._study.settings import Settings
from darls_common._progress import Progress
from darls_common._spec.features import FLEXIBLE, GAMMA_LOG
from darls_common._sums.problems import Draw


@dataclass(frozen=True)
class Checked:
    """A study that can run. `agreed` is in the files' units, with any gaps imputed at random."""

    plan: Plan
    agreed: Specified
    flexible: bool
    latent: dict[int, bool]  # as the study declares


async def check_study(
    sites: Federation,
    agreement: Agreement,
    study: Study,
    settings: Settings,
    preset: Preset,
    stages: Stages,
) -> Checked:
    behind = sites.lacking(FLEXIBLE)
    # One variance for all is a claim about the files' units.
    flexible = (
        settings.model or ("linear" if settings.equal_variance else preset.model)
    ) == "flexible"
    extended = not behind and (
        preset.extended or flexible or agreement.together is not None or agreement.weighted
    )
    session = Session(
        sites,
        agreement,
        settings.seed,
        settings.folds,
        extended,
        preset.whitens_levels,
        preset.extended,
        stages.show,
    )
    model = Model.as_agreed(session)
    if any(agreed.variable.family == GAMMA_LOG for agreed in model.variables):
        sites.abilities.require("The family `gamma_log`", GAMMA_LOG)
    if behind:
        model = _as_first_released(model, flexible, sites, stages.progress)
    if not extended and (
        repeating := [site.name for site in agreement.sites if site.people or site.clusters]
    ):
        remedy = sites.abilities.remedy(FLEXIBLE) or "use the default preset"
        stages.progress.warn(
            f"At {listed(repeating)} a person has several rows, but this run takes each row for "
            "another person. Expect false edges, and intervals that are too narrow. Serve one row "
            f"a person. To count by people, {remedy}."
        )
    plan = make_plan(model.pool, agreement, study, settings, preset, stages.progress)
    if plan.site_effects == "auto" and (barring := sites.barring_site_effects()):
        plan = replace(plan, site_effects="none")
        stages.progress.warn(
            "This run has no site effects, so a difference between the two sites can show as false "
            f"edges. The policy rule `require_masking` at {listed(barring)} forbids them, as they "
            'would show each site\'s own means. Add a third site, or set `site_effects = "none"`.'
        )
    imputed = None if agreement.together is None else gaps.imputed_at_random(model)
    model = imputed.model if imputed else model
    sample = await take_sample(model.pool, Draw(), plan.site_effects != "none")
    duplicates = check_redundancy(
        sample, session.listed, study, stages.progress, agreement.implied.determined
    )
    if preset.settles_duplicates:
        plan = replace(plan, constraints=plan.constraints.without_rivalry(duplicates))
    flexible = flexible and not behind
    latent = declared_latent(model, study, settings, flexible)
    return Checked(plan, Specified(model, sample, imputed=imputed), flexible, latent)


async def choose_model(checked: Checked, stages: Stages) -> tuple[Plan, Specified]:
    plan = checked.plan
    settled = await specify_model(checked.agreed, plan, checked.flexible, stages)
    twins = same_ranks(settled.sample, settled.model.session.listed, stages.progress)
    changed: dict[str, list[str]] = {}
    for before, after in zip(checked.agreed.model.variables, settled.model.variables, strict=True):
        if before.variable.family != after.variable.family:
            changed.setdefault(after.variable.family, []).append(after.variable.name)
    for family, names in changed.items():
        stages.progress.note(f"The pooled fit prefers {family} for {listed(sorted(names), 30)}.")
    plan = replace(plan, constraints=plan.constraints.without_rivalry(twins))
    if settled.model.session.weak_prior:  # the paper's score knows neither
        settled, doubtful = await with_terms(
            settled, plan, checked.latent, checked.flexible, stages
        )
        tell_of_latent(settled.sample, checked.latent, doubtful, stages.progress)
    return plan, settled


def _as_first_released(
    model: Model, flexible: bool, sites: Federation, progress: Progress
) -> Model:
    families = [agreed.variable.family for agreed in model.variables]
    later = {j: first for j, name in enumerate(families) if (first := first_family(name)) != name}
    losses = ["ranks or curves"] * flexible
    losses += [
        f"the declared family of {quoted(model.variables[j].variable.name for j in later)}"
    ] * bool(later)
    if losses:
        progress.warn(
            f"This run uses the linear model of the first release, without {' or '.join(losses)}, "
            f"which {listed(sites.lacking(FLEXIBLE))} cannot serve. To have them, "
            f"{sites.abilities.remedy(FLEXIBLE)}."
        )
    return model.with_families(later)
