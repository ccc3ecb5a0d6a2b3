"""A private study, and the budget, in plain words."""

import math

from darls_common._labels import name_key
from darls_common._spec.privacy import study_variables
from darls_common._v1.schema_pb2 import Schema, Variable
from darls_common._zcdp import epsilon_of
from darls_local._guard.privacy.answers import PrivateAnswers, charge_for
from darls_local._guard.privacy.ledger import Account, untold_paths


def meaning(epsilon: float) -> str:
    factor = f"{math.exp(epsilon):,.1f}" if epsilon < 20 else "billions"
    return (
        "whatever anyone already knows, the answers can raise their odds on any one person being "
        f"in the table by a factor of at most about {factor}"
    )


def spent(account: Account, more: float = 0.0) -> str:
    """`more` is the ρ of a further study."""
    assert account.budget
    rho, budget = account.rho_spent + more, account.budget
    share = rho / (account.rho_spent + account.rho_left)
    return (
        f"epsilon {epsilon_of(rho, budget.delta):.2f} of {budget.epsilon:g}, which is {share:.0%} "
        "of the budget"
    )


def private_parts(reading: Schema, answers: PrivateAnswers) -> dict[str, list[str]]:
    """For the approval screen, by heading."""
    charge, cohort = charge_for(reading), reading.cohort
    with untold_paths():
        account = answers.ledger().account()
    cost = [f"epsilon {charge.epsilon:g} at delta {charge.delta:g}: {meaning(charge.epsilon)}."]
    if account.paid(charge.key):
        cost.append("It is paid already, and the site would only repeat its answers.")
    elif account.budget:
        cost += [
            f"Spent when this was submitted: {spent(account)}.",
            f"With this study: {spent(account, charge.rho)}. To run it again is free.",
        ]
    else:
        cost.append("Your policy has no [privacy], so nothing limits what studies cost together.")
    if answers.group and list(reading.privacy.shared_among) == answers.group:
        cost.append(f"This site adds 1/{len(answers.group)} of the noise, and its peers the rest.")
    used = {name_key(variable.name) for variable in study_variables(reading)}
    person = answers.person_column
    return {
        "Privacy": cost,
        "A person is": [f"all rows that agree in {person}" if person else "one row"],
        "Rows": [
            *(f"where {rule}" for rule in cohort.where),
            *[f"each person's {cohort.keep}, by {', '.join(cohort.order_by)}"] * bool(cohort.keep),
            *[f"{', '.join(cohort.carry)} carried across a person's rows"] * bool(cohort.carry),
            "with or without gaps" if reading.incomplete else "only complete ones",
        ],
        "Derived": [f"{each.name} = {each.formula}" for each in cohort.derived],
        "Columns": [_column(each) for each in reading.variables if name_key(each.name) in used],
        "What leaves": [
            "the columns' names; and with noise on every number: counts of people, a histogram "
            "of each column, and sums of the columns' products. Nothing exact."
        ],
    }


def _column(variable: Variable) -> str:
    if variable.levels:
        return f"{variable.name}: categories {', '.join(variable.levels)}"
    return f"{variable.name}: numbers, held to {variable.bounds[0]:g} to {variable.bounds[1]:g}"
