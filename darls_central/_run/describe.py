"""Table 1 of a study."""

from pathlib import Path

from darls_central._agreement.remarks import quoted
from darls_central._effects.table_one import described, distributions_of
from darls_central._federation import Connection
from darls_central._fitting import tasks
from darls_central._modelling.model import Model
from darls_central._result.effect_records import Description
from darls_central._result.result import check_writable
from darls_central._result.saving import save_description
from darls_central._run.private import describe_privately
from darls_central._run.questions import agreed_study
from darls_central._study.file import Study
from darls_central._study.knowledge import numbered, refuse_left_out
from darls_common._errors import InputError, RefusedError
from darls_common._progress import Progress
from darls_common._sums.kinds.summary import SUMMARY
from darls_common._sums.problems import Draw


def run_describe(
    study: Study, by: str | None, connection: Connection, progress: Progress, out: Path | None
) -> Description:
    if out is not None:
        check_writable(out)
    study = study.model_copy(update={"effects": ()})
    if study.privacy:
        return describe_privately(study, by, connection, progress, out)
    with agreed_study(study, study.search, connection, progress, "Table 1") as agreed:
        session, arm, notes = agreed.session, None, []
        session.sites.abilities.require("Table 1", SUMMARY.name)
        pool = Model.as_agreed(session).pool
        if by is not None:
            refuse_left_out([by], session.agreement.left_out, "`by`")
            (arm,) = numbered([by], [each.name for each in pool.coding.variables], "`by`")
            if not pool.level_counts[arm]:
                raise InputError(
                    f"Groups need a variable with levels, and `{by}` is a number. Cut it into "
                    "groups under [derived], or declare its `levels`."
                )
            if gaps := round(pool.variables[arm].gaps):
                notes.append(f"The {gaps:,} rows without a value of `{by}` are in no group.")
        if session.people < session.rows:
            notes.append(
                f"This describes rows, not the {session.people:,} people behind them. For one row "
                "a "
                'person, put `keep = "first"` under [cohort].'
            )
        nodes = [j for j in session.listed if j != arm]
        try:
            found = tasks.run(distributions_of(pool, nodes, arm, Draw()))
        except RefusedError as error:
            gappy = [j for j in nodes if pool.variables[j].gaps and not pool.level_counts[j]]
            if "`min_cell`" not in str(error) or len(gappy) in (0, len(nodes)):
                raise
            found = tasks.run(
                distributions_of(pool, [j for j in nodes if j not in gappy], arm, Draw())
            )
            names = quoted(pool.coding.variables[j].name for j in gappy)
            notes.append(f"The numbers with gaps are left out: {names}. {error}")
        table = described(pool, found, arm, session.agreement.weighted)
    table = table.model_copy(update={"notes": notes})
    if out is not None:
        save_description(table, study.title, out)
    return table
