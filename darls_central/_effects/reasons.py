"""Why a plan adjusts as it does, and what it warns of, in words."""

from collections.abc import Iterator, Sequence

from darls_central._result.effect_notes import quoted
from darls_central._result.records import ResultRecord
from darls_common._doubts import Doubt, doubts_about
from darls_common._errors import InputError


def nothing_to_go_by(of: str) -> str:
    return (
        f"Nothing says what confounds `{of}`. Give --adjust, your own --graph, or the --result of "
        f"a run; or put `{of}` in the study's `tiers` or `randomised`."
    )


def chosen(of: str, randomised: bool, any_variable: bool, mediators: Sequence[str]) -> str:
    if randomised:
        return (
            f"`{of}` was randomised, so nothing confounds it. What the tiers put no later than it "
            "is adjusted for, to gain precision."
        )
    what = "These are the variables that come" if any_variable else "No variable is seen to come"
    return f"{what} before `{of}`.{_left_free(mediators)}"


def from_graph(of: str, on: str, mediators: Sequence[str]) -> str:
    return (
        f"In your graph this blocks every back-door path from `{of}` to "
        f"`{on}`.{_left_free(mediators)}"
    )


def as_asked(of: str, any_variable: bool) -> str:
    return "As you asked." + f" That takes each of them to come before `{of}`." * any_variable


def selected(candidates: int, had_room: bool) -> str:
    return (
        f" The rows cannot carry all {candidates}, so those are kept that predict the outcome or "
        f"the treatment, however weakly{'' if had_room else ', as far as there is room'}."
    )


def not_identified(of: str, on: str, unmeasured: Sequence[str]) -> str:
    return (
        f"In your graph no adjustment gives the effect of `{of}` on `{on}`: a back-door path stays "
        f"open through what is unmeasured ({quoted(unmeasured)}). Add that to the study, or give "
        "--adjust for an estimate that is confounded."
    )


def several_answers(of: str, count: int, most: int) -> str:
    shown = f", of which {most} are shown" * (count > most)
    return (
        f"The data do not fix the direction of every edge at `{of}`, which leaves {count} "
        f"answers{shown}. Give the order in time as `tiers` to choose."
    )


def adjusts_for_effects(of: str, names: Sequence[str]) -> str:
    return (
        f"`{of}` may affect {quoted(names)}. To adjust for that can hide a part of the effect, or "
        "make one up."
    )


def misses_a_confounder(names: Sequence[str]) -> str:
    return f"The graph would also adjust for {quoted(names)}: a common cause."


def leaves_a_path_open(of: str, on: str) -> str:
    return f"In your graph this adjustment leaves a back-door path from `{of}` to `{on}` open."


def subgroups_come_later(by: str, of: str) -> str:
    return (
        f"The tiers put `{by}` after `{of}`, which may therefore decide who is in each subgroup. "
        "Choose subgroups by something that came before."
    )


def no_subgroups(by: str, refusal: str) -> str:
    return f"There are no subgroups by `{by}`; fewer and larger ones may do. {refusal}"


def mediators_were_set(names: Sequence[str]) -> str:
    return (
        f"In some rows an experiment set {quoted(names)}, which cuts part of the effect. If this "
        "answer rests on such rows too, leave out their sites."
    )


def outcome_was_randomised(of: str, on: str) -> str:
    return (
        f"`{on}` was randomised, so nothing causes it. There is no effect, and the estimate is "
        f"only an association. Did you mean the effect of `{on}` on `{of}`?"
    )


def outcome_comes_first(of: str, on: str, by_tiers: bool) -> str:
    return (
        f"{'The tiers put' if by_tiers else 'The graph puts'} `{on}` before `{of}`. If that is "
        "right, there is no effect, and the estimate is only an association."
    )


def may_be_reversed(of: str, on: str) -> str:
    return f"The data also allow that `{on}` causes `{of}`, and then the effect is 0."


def from_result(result: ResultRecord, of: str, on: str) -> Iterator[str]:
    ends = {of, on}
    for pair in result.pag or ():
        if {pair.first, pair.second} == ends and pair.first_mark == pair.second_mark == "arrow":
            yield (
                f"The data suggest that `{of}` and `{on}` share a hidden cause, and that neither "
                "causes the other. No adjustment removes that."
            )
    for model in result.models:
        if model.variable == on and model.fit and model.fit.concerns:
            yield (
                f"In the graph's model, `{on}` {model.fit.concerns[0]}. That may bias this "
                "estimate too: see the run's warning."
            )


def never_together(of: str, on: str, withheld: bool, doubts: Sequence[Doubt]) -> InputError:
    advice = (
        "The sites' policies withhold values of them that few rows share. Join rare levels with "
        "`merge`, or add a larger site."
        if withheld
        else "Add a site that measured both."
    )
    about = doubts_about((of, on), doubts)
    advice = next((str(doubt) for doubt in about if doubt.kind == "split_rows"), advice)
    return InputError(
        f"No row holds both `{of}` and `{on}`, so the data say nothing of this effect. {advice}"
    )


def _left_free(mediators: Sequence[str]) -> str:
    return f" Left free, as the effect may pass through them: {quoted(mediators)}." * bool(
        mediators
    )


def compares_sites(of: str) -> str:
    return (
        f"`{of}` does not vary within a site, so this compares sites. Any other difference between "
        "them counts as its effect, and the interval is too narrow."
    )


def too_many_parameters(names: str, most: int) -> str:
    return (
        f"To adjust for {names} takes more than the {most} parameters that may be fitted. Use "
        "fewer."
    )


def does_not_vary(of: str, names: str) -> str:
    return (
        f"Adjusted for {names}, `{of}` does not vary: the groups do not overlap, and nothing is "
        "left to compare."
    )


def empty_arm(of: str) -> str:
    return (
        f"Some level of `{of}` has fewer than two people or clusters, so nothing can be compared."
    )
