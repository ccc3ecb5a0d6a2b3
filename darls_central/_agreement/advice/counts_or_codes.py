"""Small whole numbers, which may count something or stand for categories."""

import re

from darls_central._agreement.agreed import Agreement
from darls_central._agreement.harmonising.columns import PooledColumn
from darls_central._agreement.remarks import Remarks
from darls_central._study.file import Study
from darls_common._doubts import Doubt, study_fix
from darls_common._labels import name_key

_NAMES_A_CATEGORY = re.compile(
    r"(.* )?(drug|arm|treatment|trt|rx|regimen|therapy|medication|group|grp|type|category|cat"
    r"|class|race|ethnicity|religion|marital|occupation|diagnosis|dx|cause|histology|genotype"
    r"|status|insurance|payer|procedure|brand|device|reason)"
)
_NAMES_A_COUNT = re.compile(
    r"(n|num|number|count|total)( .*)?|(.* )?(count|n|parity|gravidity|children|visits|admissions"
    r"|episodes|events|doses|nodes|days|weeks|months|years|falls|cigarettes|drinks|\w+ities)"
)
# Above this mean, whole numbers under a name such as `drug` are rather doses.
_LARGEST_MEAN_OF_CODES = 20


def warn_of_codes_as_counts(
    agreement: Agreement, columns: list[PooledColumn], study: Study, remarks: Remarks
) -> None:
    """No frequencies tell codes from a count, so a warning takes a name or a role that hints."""
    by_name = {column.name: column for column in columns}
    treatments = {name_key(question.of) for question in study.effects}
    for agreed in agreement.variables:
        name = agreed.variable.name
        parts = by_name[name].filled.values()
        words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", name).strip().lower()
        if agreed.variable.levels or by_name[name].declared.numeric:
            continue
        if not all(part.whole and part.non_negative for part in parts):
            continue
        named = _NAMES_A_CATEGORY.fullmatch(words) and agreed.mean <= _LARGEST_MEAN_OF_CODES
        few = not any(part.measured for part in parts)
        if _NAMES_A_COUNT.fullmatch(words) or not (named or few):
            continue
        text = (
            f"`{name}` holds small whole numbers, and was taken for a count or an amount. If it is "
            "one, declare its `family`. If they are codes for categories"
        )
        doubt = Doubt("codes_as_count", name, text, study_fix(name, family="multinomial"))
        if named or name_key(name) in treatments:
            remarks.doubt(doubt)
        else:
            remarks.doubts.append(doubt)
