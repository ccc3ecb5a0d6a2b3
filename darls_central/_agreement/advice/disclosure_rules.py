"""What the sites' disclosure rules have done to the study's values."""

from darls_central._agreement.harmonising.rows_kept import Inspections, flagged
from darls_central._agreement.remarks import Remarks
from darls_common._doubts import Doubt


def warn_of_disclosure_rules(inspections: Inspections, remarks: Remarks) -> None:
    for name in flagged(inspections, "capped"):
        text = (
            f"An extreme value of `{name}` was capped or set aside under a site's policy, since "
            "sums would give it away. Means of it, and effects on it, lean towards the typical "
            "patient."
        )
        remarks.doubt(Doubt("capped", name, text))
