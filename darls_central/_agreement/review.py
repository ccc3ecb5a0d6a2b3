"""The steps of schema agreement, in order."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from darls_central._agreement.advice import disagreements
from darls_central._agreement.advice.censored_pairs import warn_of_censored_pairs
from darls_central._agreement.advice.counts_or_codes import warn_of_codes_as_counts
from darls_central._agreement.advice.disclosure_rules import warn_of_disclosure_rules
from darls_central._agreement.advice.label_spellings import labels_agree
from darls_central._agreement.advice.left_out import warn_of_left_out
from darls_central._agreement.advice.lookalikes import warn_of_lookalikes
from darls_central._agreement.advice.notes import explain_left_out, notes_on
from darls_central._agreement.advice.site_decisions import warn_of_readings
from darls_central._agreement.advice.split_rows import warn_of_split_rows
from darls_central._agreement.advice.variable_warnings import add_cautions
from darls_central._agreement.agreed import AgreedSite, Agreement
from darls_central._agreement.harmonising import outcomes
from darls_central._agreement.harmonising import rows_kept as rows
from darls_central._agreement.harmonising.absent_columns import check_common_ground
from darls_central._agreement.harmonising.cohort import flow_of, warn_of_cohort, with_cohort
from darls_central._agreement.harmonising.columns import (
    PooledColumn,
    check_study_names,
    describe_sites,
)
from darls_central._agreement.harmonising.finishing import agreed_variable, drop_empty_levels
from darls_central._agreement.harmonising.missingness import (
    rows_together,
    untestable_pairs,
    warn_of_gaps,
    why_gaps_are_barred,
)
from darls_central._agreement.harmonising.summaries import check_scale, summarise
from darls_central._agreement.harmonising.ticks import take_ticked, warn_of_ticks, with_blanks_as_no
from darls_central._agreement.harmonising.usable import keep_usable
from darls_central._agreement.harmonising.variable_types import (
    Draft,
    draft_variables,
)
from darls_central._agreement.proposal import leave_out_exposed, submit_study
from darls_central._agreement.remarks import ColumnsError, Remark, Remarks
from darls_central._federation import Federation
from darls_central._result.records import CohortStep
from darls_central._study.file import Study
from darls_central._study.settings import Incomplete
from darls_common._errors import InputError, RefusedError
from darls_common._glm.coding import MAX_COLUMNS
from darls_common._labels import MAX_VARIABLES, name_key
from darls_common._progress import Progress
from darls_common._spec.features import INCOMPLETE
from darls_common._v1 import schema_pb2

Rehearsal = Callable[[Agreement, Progress], None]

# The checks that need the study, or all sites together. Each is a file in advice/.
_POOLED_CHECKS = (warn_of_censored_pairs, warn_of_codes_as_counts, warn_of_split_rows)


@dataclass
class Review:
    """How far agreement got. With problems, the rest is as if their columns were excluded."""

    columns: list[PooledColumn]
    remarks: Remarks
    sites: list[AgreedSite] = field(default_factory=list)
    agreement: Agreement | None = None
    flow: list[CohortStep] = field(default_factory=list)

    def look_further(self, rehearse: Rehearsal) -> None:
        """Add what the checks before the first fit find, so that it needs no further attempt."""
        if not self.agreement:
            return
        remarks, progress = self.remarks, Progress()
        try:
            rehearse(self.agreement, progress)
        except ColumnsError as error:
            remarks.stop(error.cause, *error.columns)
        except (InputError, RefusedError) as error:
            # Knowledge that names a column with a problem is no further problem.
            if not any(f"`{name}`" in str(error) for name in remarks.to_exclude):
                remarks.stop(str(error))
                remarks.refused |= isinstance(error, RefusedError)
        remarks.warnings += map(Remark, progress.warnings)


def agree(
    federation: Federation,
    study: Study,
    progress: Progress,
    usual: Incomplete,
    rehearse: Rehearsal | None = None,
) -> Agreement:
    progress.status("Agreeing on variables and rows")
    review = review_sites(federation, study, usual)
    if rehearse and review.remarks.problems:
        review.look_further(rehearse)
    if review.remarks.problems or review.agreement is None:
        raise review.remarks.error()
    for note in notes_on(review.agreement):
        progress.note(note)
    for warning in review.remarks.warnings:
        progress.warn(str(warning))
    return review.agreement


def review_sites(federation: Federation, study: Study, usual: Incomplete) -> Review:
    """`usual` is what the preset does with incomplete rows, if the study does not say."""
    wanted = (study.incomplete or usual) == "use"
    submit_study(federation, study, wanted)
    descriptions, columns = describe_sites(federation, study, wanted)
    ticked = take_ticked(columns)
    # A steward approves how cells are read, so there the study itself must say it.
    settled = not (federation.needs_approval or federation.lacking(INCOMPLETE))
    if ticked and settled:
        study = with_blanks_as_no(study, ticked)
        descriptions, columns = describe_sites(federation, study, wanted)
    barred = why_gaps_are_barred(federation, descriptions) if wanted else ""
    review = _review(federation, study, descriptions, columns, wanted and not barred)
    lacked = any(len(c.at) < len(descriptions) and not c.excluded for c in columns)
    if barred and (lacked or any(site.rows_dropped for site in review.sites)):
        (review.remarks.stop if review.remarks.problems else review.remarks.warn)(barred)
    warn_of_ticks(ticked, settled, review.remarks)
    warn_of_left_out(columns, review.remarks)
    review.flow = flow_of(study, descriptions, review.sites)
    review.agreement = review.agreement and outcomes.with_life_tables(
        review.agreement, columns, federation, review.remarks
    )
    if review.agreement:
        agreement = replace(review.agreement, flow=review.flow)
        review.agreement = with_cohort(agreement, federation, study, descriptions)
        for check in _POOLED_CHECKS:
            check(review.agreement, columns, study, review.remarks)
        review.agreement = replace(review.agreement, doubts=review.remarks.doubts)
    review.remarks.offer_to_leave_doubtful()
    return review


def _review(
    federation: Federation,
    study: Study,
    descriptions: dict[str, schema_pb2.Description],
    columns: list[PooledColumn],
    use_gaps: bool,
) -> Review:
    check_study_names(study, columns)
    remarks = Remarks(study)
    warn_of_readings(descriptions, columns, remarks)
    warn_of_cohort(study, descriptions, remarks)
    warn_of_lookalikes(descriptions, remarks)
    review = Review(columns, remarks)
    outcomes.check_sources(columns, federation.names, remarks)
    if any(column.sources for column in columns) and remarks.problems:
        return review
    usable = [
        column
        for column in keep_usable(columns, federation.names, use_gaps, remarks)
        if disagreements.kinds_agree(column, remarks) and labels_agree(column, remarks)
    ]
    if use_gaps and not remarks.problems:
        check_common_ground(usable, federation.names, remarks)
    if len(usable) > MAX_VARIABLES:
        raise InputError(
            f"The tables have {len(usable):,} usable columns, and the limit is {MAX_VARIABLES:,} "
            "variables. Choose some with `include` in the study file."
        )
    limits = [description.limits for description in descriptions.values()]
    drafts = draft_variables(federation, study, usable, limits, remarks)

    if (coded := sum(max(len(d.variable.levels) - 1, 1) for d in drafts)) > MAX_COLUMNS:
        raise InputError(
            f"The variables make {coded:,} coded columns, one for each number and for each level "
            f"but the first, and the limit is {MAX_COLUMNS:,}. Choose fewer with `include` in the "
            "study file, or join levels with `merge`."
        )

    # Leaving a variable out can bring rows back, so each time start again from the rows.
    while drafts := _remaining(drafts, remarks):
        schema = _schema(drafts, study, federation, use_gaps)
        inspections = rows.inspect_sites(federation, schema)
        review.sites = [rows.agreed_site(s, descriptions[s], inspections[s]) for s in descriptions]
        problems, excluded = len(remarks.problems), len(remarks.to_exclude)
        rows.check_losses(review.sites, inspections, study.allow_row_loss, remarks)
        rows.check_domains(drafts, inspections, remarks)
        outcomes.check_faults(columns, inspections, remarks)
        if len(remarks.to_exclude) == excluded:
            rows.check_small_cells(inspections, remarks)
        if len(remarks.to_exclude) > excluded:
            continue
        if len(remarks.problems) > problems:
            return review
        used, gaps = _rows_and_gaps(review.sites, drafts)
        if unheld := [
            d.column.name for d, count in zip(drafts, gaps, strict=True) if count == used
        ]:
            remarks.left_out |= dict.fromkeys(unheld, "too few values at any one site")
            continue
        # Without a gap, all that follows is as it would be for complete rows.
        schema.incomplete = any(gaps)
        if leave_out_exposed(federation, schema, drafts, remarks):
            continue
        if schema.incomplete and federation.pools_cells and any(x.min_cell > 1 for x in limits):
            schema.pooled_cells = True
            inspections = rows.inspect_sites(federation, schema)
            review.sites = [
                rows.agreed_site(s, descriptions[s], inspections[s]) for s in descriptions
            ]
            used, gaps = _rows_and_gaps(review.sites, drafts)
        summaries = summarise(federation, schema, drafts, gaps)
        rows.warn_of_lost_groups(drafts, summaries, inspections, remarks)
        for draft, summary in zip(drafts, summaries, strict=True):
            if summary.constant:
                where = "" if use_gaps else " in the complete rows"
                remarks.left_out[draft.column.name] = f"a constant{where}"
            else:
                check_scale(draft.column.name, summary, remarks)
        # What a site withholds depends on the levels, so it must see the final ones.
        withholding = use_gaps and any(limit.min_cell > 1 for limit in limits)
        if withholding and sum(map(drop_empty_levels, drafts, summaries)):
            continue
        if _remaining(drafts, remarks) == drafts:
            add_cautions(federation, schema, drafts, summaries, inspections, remarks)
            intervened = rows.flagged(inspections, "intervened")
            variables = tuple(
                agreed_variable(draft, summary, draft.column.name in intervened)
                for draft, summary in zip(drafts, summaries, strict=True)
            )
            agreed = _schema(drafts, study, federation, schema.incomplete)
            agreed.pooled_cells = schema.pooled_cells
            review.agreement = Agreement(
                agreed,
                variables,
                tuple(review.sites),
                remarks.left_out,
                rows_together(summaries, used),
                untestable_pairs([draft.column.name for draft in drafts], summaries),
            )
            warn_of_disclosure_rules(inspections, remarks)
            warn_of_gaps(review.agreement, summaries, remarks)
            return review
    if not remarks.problems:
        reasons = explain_left_out(remarks.left_out) or "The study excludes them all."
        remarks.stop(f"No column can be a variable. {reasons} Check the tables and the study.")
    elif len(remarks.to_exclude) > 1:
        remarks.stop("No variable would be left. Check that the sites serve the right tables.")
        remarks.to_exclude.clear()
    return review


def _rows_and_gaps(sites: list[AgreedSite], drafts: list[Draft]) -> tuple[int, list[int]]:
    gaps = [sum(site.gaps.get(draft.column.name, 0) for site in sites) for draft in drafts]
    return sum(site.rows for site in sites), gaps


def _remaining(drafts: list[Draft], remarks: Remarks) -> list[Draft]:
    set_aside = {*remarks.to_exclude, *remarks.left_out}
    return [draft for draft in drafts if draft.column.name not in set_aside]


def _schema(
    drafts: list[Draft], study: Study, federation: Federation, incomplete: bool
) -> schema_pb2.Schema:
    schema = schema_pb2.Schema(
        variables=[draft.variable for draft in drafts],
        missing_values=study.missing_values,
        incomplete=incomplete,
        cohort=study.cohort_message,
    )
    entries = dict(zip(federation.own_names, study.sites, strict=True))
    for site_name in sorted(entries):
        keys = set(map(name_key, entries[site_name].intervened))
        if names := [v.name for v in schema.variables if name_key(v.name) in keys]:
            schema.interventions.add(site_name=site_name, variables=names)
    return schema
