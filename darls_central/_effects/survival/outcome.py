"""All that one adjustment fits of one time to an event."""

from collections.abc import Mapping, Sequence

import numpy as np

from darls_central._effects.contrasts import Contrast
from darls_central._effects.setting import Setting
from darls_central._effects.survival.cox import CoxFit, fit_cox
from darls_central._effects.survival.hazard_models import Form, HazardModels
from darls_central._effects.survival.timeline import Timeline, timeline_of
from darls_central._fitting.tasks import gather, spawn
from darls_central._result.effect_notes import LEVEL
from darls_central._result.effect_records import FollowUp, RiskCurve
from darls_common._sums.problems import Problem
from darls_common._sums.survival.follow_up import COMPETING, EVENT


class CensoredOutcome:
    timeline: Timeline

    def __init__(self, setting: Setting, node: int, covariates: Sequence[int]) -> None:
        self._setting, self._node, self._covariates = setting, node, covariates
        self._coding = setting.sample.pool.coding
        self._models = spawn(self._prepare())
        self._cox: dict[str, CoxFit] = {}

    async def working_model(self, form: Form) -> Problem:
        return await (await self._models).outcome(form)

    async def fit_cox(self, in_full: bool) -> None:
        setting = self._setting
        terms = [self._coding.term(j, curved=False) for j in (setting.treatment, *self._covariates)]
        models = {"adjusted": terms, **({"crude": terms[:1]} if in_full else {})}
        product = [] if setting.by is None else setting.products(setting.treatment, [setting.by])
        room = setting.sample.pool.max_parameters
        if (
            in_full
            and product
            and setting.sample.pool.parameters(self._node, terms + product) <= room
        ):
            models["subgroups"] = terms + product
        session, sample = setting.grounds.session, setting.sample
        fits = await gather(fit_cox(session, sample, self._node, each) for each in models.values())
        self._cox = dict(zip(models, fits, strict=True))

    def hazard_ratio(
        self, contrast: Contrast, facts: Mapping[str, object], main: str
    ) -> dict[str, object]:
        """For the estimate that these facts describe."""
        setting, coding, subgroup = self._setting, self._coding, facts["subgroup"]
        which = {main: "adjusted" if subgroup is None else "subgroups", "crude": "crude"}
        if (fit := self._cox.get(which.get(str(facts["estimator"]), ""))) is None:
            return {}
        ends = np.zeros((coding.size, 2))
        settings = np.array(contrast.settings, int if setting.has_arms else float)
        ends[coding.block(setting.treatment)] = coding.encode(setting.treatment, settings)
        if subgroup is not None and setting.by is not None:
            level = coding.variables[setting.by].levels.index(str(subgroup))
            ends[coding.block(setting.by)] = coding.encode(setting.by, np.array([level, level]))
            coding.fill_products(ends)
        test = fit.proportional_p(setting.treatment) if subgroup is None else None
        return {**fit.ratio(ends[:, 0] - ends[:, 1]), "proportional_hazards_p": test}

    def record(self, curves: Sequence[RiskCurve]) -> FollowUp:
        setting, rows = self._setting, self.timeline.tables.rows
        tests = {j: self._cox["adjusted"].proportional_p(j) for j in self._covariates}
        place = setting.grounds.session.places[self._node]
        said = setting.grounds.session.agreement.schema.variables[place].survival
        return FollowUp(
            time=said.time,
            origin=self.timeline.grid.origin,
            horizon=self.timeline.horizon,
            horizon_given=setting.plan.question.horizon is not None,
            events=int(rows[EVENT].sum()),
            competing_events=int(rows[COMPETING].sum()),
            late_entry=bool(said.entry),
            curves=list(curves),
            cox_splines=list(map(setting.name, self._cox["adjusted"].splines)),
            not_proportional=[
                setting.name(j)
                for j, p in tests.items()
                if p is not None and p * len(tests) < LEVEL
            ],
        )

    async def _prepare(self) -> HazardModels:
        setting = self._setting
        columns = setting.columns(self._covariates) + (not setting.has_arms)
        self.timeline = await timeline_of(setting, self._node, columns)
        return HazardModels(setting, self._node, self._covariates, self.timeline)
