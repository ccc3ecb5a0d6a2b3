"""What a site's set-up leaves open, each with its fix."""

from darls_local._guard.policy import FEWEST_MASKED_SITES, STRICT, Policy


def unprotected(
    policy: Policy, *, certs: bool, approvals: bool, state: bool, audit_log: bool
) -> list[tuple[str, str]]:
    if policy.privacy:  # The noise does the work of the other rules.
        spending = "Whoever reaches the port can spend the budget"
        risks = [
            (not state, "The site will not start without a place for its ledger", "--state"),
            (not certs, spending, "--certs"),
            (not approvals, "Any study may spend the budget, unread", "--approvals"),
            (policy.columns is None, "Every column's name is public", "columns = [...]"),
            (not audit_log, "Requests leave no record", "--audit-log"),
        ]
        return [(risk, fix) for is_open, risk, fix in risks if is_open]
    masks, pinned = policy.require_masking, bool(policy.pinned_schema)
    risks = [
        (not certs, "Whoever reaches the port can ask, and read along", "--certs"),
        (not (approvals or pinned), "Any study is answered, unread", "--approvals"),
        (
            policy.allow_cohorts and not approvals,
            "Any formula is tried, unread, and many can probe for one patient's value",
            "--approvals in place of `allow_cohorts`",
        ),
        (policy.columns is None, "Every column is on offer, new ones too", "columns = [...]"),
        (
            policy.min_cell < STRICT.min_cell,
            "A table can have a cell of one or two people",
            f"min_cell = {STRICT.min_cell}",
        ),
        (
            pinned,
            "A pinned site caps no extreme value, and gives exact counts",
            "--approvals in place of `pinned_schema`",
        ),
        (not masks, "The coordinator can see this site's own sums", "require_masking = true"),
        (
            masks and policy.min_sites < FEWEST_MASKED_SITES,
            "One other site, or sites that also answer alone, may be all that hides this one",
            f"min_sites = {FEWEST_MASKED_SITES}",
        ),
        (
            masks and len(policy.peers) < FEWEST_MASKED_SITES - 1,
            "A coordinator that sets up sites of its own can remove the masks",
            "peers = [...], with two or more",
        ),
        (
            not (state or approvals),
            "After a restart, a study or export that differs by one patient is answered",
            "--state",
        ),
        (not audit_log, "Requests leave no record", "--audit-log"),
    ]
    return [(risk, fix) for is_open, risk, fix in risks if is_open]
