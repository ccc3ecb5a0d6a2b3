"""What the study says of latent variables, and what the analyst is told of them."""

from collections.abc import Mapping

from darls_central._agreement.remarks import quoted
from darls_central._fitting.moments import SampleMoments
from darls_central._graphs.sets import VariableSet, mask_of, members
from darls_central._modelling.model import Model
from darls_central._study.file import Study
from darls_central._study.settings import Settings
from darls_common._errors import InputError
from darls_common._labels import name_key
from darls_common._progress import Progress


def declared_latent(
    model: Model, study: Study, settings: Settings, flexible: bool
) -> dict[int, bool]:
    given = {name_key(name): each.latent for name, each in study.variables.items()}
    found = {}
    for node, agreed in enumerate(model.variables):
        name, levels = agreed.variable.name, len(agreed.variable.levels)
        if (latent := given.get(name_key(name))) is None:
            continue
        found[node] = latent
        if latent and not (levels == 2 or agreed.variable.family == "ordinal"):
            raise InputError(
                f"`{name}` has `latent = true`, but only a variable with two levels or with "
                "ordered ones can stand for a measurement. Give it `levels` in their order and "
                '`family = "ordinal"`, or remove `latent`.'
            )
        if latent and agreed.intervened:
            raise InputError(
                f"`{name}` has `latent = true`, but an experiment set it, and so it acts as "
                "itself. Remove `latent`."
            )
        if latent and levels > 2 and not flexible:
            raise InputError(
                f"`{name}` has `latent = true`, which for over two levels needs the flexible "
                "model, and so sites of 0.2.0 or later. Remove `latent`, or use that model."
            )
        published = settings.preset == "paper" or settings.lambda_ is not None
        if latent and (published or settings.edges is not None or settings.equal_variance):
            raise InputError(
                f"`{name}` has `latent = true`, which cannot go with --preset paper, --lambda, "
                "--edges or --equal-variance. Remove one or the other."
            )
    return found


def tell_of_latent(
    sample: SampleMoments, declared: Mapping[int, bool], doubtful: VariableSet, progress: Progress
) -> None:
    def names(variables: VariableSet) -> str:
        return quoted(sorted(sample.pool.coding.variables[j].name for j in members(variables)))

    if found := sample.latent_variables & ~mask_of(declared):
        progress.note(
            f"The pooled fit takes {names(found)} to stand for a measurement that was cut, and to "
            "act through it. `latent = false` under [variables.NAME] overrules that."
        )
    if doubtful:
        progress.warn(
            f"The data cannot tell whether {names(doubtful)} acts as itself, as a prescription "
            "does, or stands for a measurement that was cut, as hypertension does. Some edges "
            "depend on it. Say which, with `latent = false` or `true` under [variables.NAME]."
        )
