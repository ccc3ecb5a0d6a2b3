"""Testing the analyst's own graph."""

from pathlib import Path

from darls_central._agreement.remarks import quoted
from darls_central._claims.graph_tests import tests_of_graph
from darls_central._effects.given_graph import given_graph
from darls_central._federation import Connection
from darls_central._fitting import tasks
from darls_central._result.comparison import read_causal_graph
from darls_central._result.graph_tests import GraphTests
from darls_central._run.outcomes import refuse_effects_of_outcomes
from darls_central._run.questions import agreed_study
from darls_central._study.file import Study
from darls_common._errors import InputError
from darls_common._progress import Progress


def run_graph_tests(
    study: Study, path: Path, connection: Connection, progress: Progress
) -> GraphTests:
    if study.privacy:
        raise InputError("A graph cannot be tested under [privacy]. No budget has been spent.")
    drawn = read_causal_graph(path)
    # A run takes site effects as its preset says, and a false link through the site must not fail.
    study = study.model_copy(update={"effects": (), "site_effects": study.site_effects or "auto"})
    with agreed_study(study, study.search, connection, progress, "A test of a graph") as agreed:
        session = agreed.session
        names = [session.agreement.variables[place].variable.name for place in session.places]
        graph = given_graph(drawn, names)

        variables = [session.agreement.variables[place].variable for place in session.places]
        refuse_effects_of_outcomes((parent for parent, _ in graph.dag.arcs), variables, "The graph")

        async def tested() -> GraphTests:
            sample = (await agreed.specify()).sample
            return await tests_of_graph(
                sample, graph.dag, agreed.by_site, session.agreement.not_testable
            )

        found, notes = tasks.run(tested()), graph.notes
    if absent := [names[j] for j in session.listed if not graph.dag.measured >> j & 1]:
        notes.append(f"The graph says nothing of {quoted(absent)}.")
    return found.model_copy(update={"notes": notes})
