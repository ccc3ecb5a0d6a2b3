"""What the commands that need no search share: agreeing on the variables, and a session."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from threadpoolctl import threadpool_limits

from darls_central._agreement import agree
from darls_central._federation import Connection, open_federation
from darls_central._modelling.model import Session
from darls_central._modelling.specification import Specified
from darls_central._run.prepare import check_study, choose_model
from darls_central._run.presets import PRESETS
from darls_central._run.stages import Stages
from darls_central._study.file import Study
from darls_central._study.settings import Settings
from darls_common._progress import Progress
from darls_common._spec.features import FLEXIBLE


@dataclass
class Agreed:
    """A study whose sites have agreed on its variables."""

    study: Study
    settings: Settings
    session: Session
    stages: Stages
    specified: Specified | None = None

    async def specify(self) -> Specified:
        """The model that a search would start from."""
        if self.specified is None:
            session, preset = self.session, PRESETS[self.settings.preset]
            study = self.study.model_copy(update={"effects": ()})
            checked = await check_study(
                session.sites, session.agreement, study, self.settings, preset, self.stages
            )
            self.specified = (await choose_model(checked, self.stages))[1]
            self.stages.begin("questions")
        return self.specified

    @property
    def curved(self) -> bool:
        return (self.settings.model or PRESETS[self.settings.preset].model) == "flexible"

    @property
    def by_site(self) -> bool:
        sites = self.session.sites
        return (
            len(sites.names) > 1
            and self.study.site_effects != "none"
            and not sites.barring_site_effects()
        )

    @classmethod
    def after_a_search(
        cls, study: Study, settings: Settings, specified: Specified, stages: Stages
    ) -> "Agreed":
        session = specified.model.session
        own = replace(
            session,
            extended=True,
            whitens_levels=True,
            weak_prior=True,
            troubles=type(session.troubles)(),
        )
        return cls(study, settings, own, stages, specified)


@contextmanager
def agreed_study(
    study: Study, settings: Settings, connection: Connection, progress: Progress, purpose: str
) -> Iterator[Agreed]:
    """`purpose` names what is asked, for a site that cannot serve it."""
    with threadpool_limits(1), open_federation(study.sites, connection, progress, None) as sites:
        stages = Stages(sites, progress)
        agreement = agree(sites, study, progress, PRESETS[settings.preset].incomplete)
        sites.abilities.require(purpose, FLEXIBLE)
        session = Session(sites, agreement, settings.seed, 0, True, True, True, stages.show)
        yield Agreed(study, settings, session, stages)
