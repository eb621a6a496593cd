"""What is proven, and how the plan was checked, in plain words."""

from pvsize.core.result import Result
from pvsize.reports import formats
from pvsize.reports.objective import measure_of
from pvsize.reports.page import Block, Section, Table
from pvsize.reports.wording import is_attempt, is_given, is_unbuilt, most_to_gain, setting

_STOPPED = {
    "gap": "",
    "exhausted": " It left no set of sites open.",
    "time limit": " It stopped at its time limit.",
    "interrupt": " It was interrupted.",
    "effort": " It stopped at its effort; raise solver.effort to go on.",
    "error": " It stopped on an error.",
}


def proof_section(result: Result) -> Section:
    blocks: list[Block] = [_claim(result)]
    if result.objective == "losses":
        blocks.append(
            "The objective is the energy lost in lines, transformers and shunts, and the gap is a "
            "share of it."
        )
    elif result.verification.passed and result.cost and result.beta:
        blocks.append(
            f"The objective is the annual cost plus a penalty on losses of "
            f"{formats.money(result.cost.loss_penalty, result.currency)} (beta = {result.beta:g}). "
            "The penalty favours plans with lower losses, and is no part of the annual cost."
        )
    if not result.periods.empty and result.source_check is None:
        blocks.append(_check(result))
    blocks.append(Table(["Evidence", "Value"], _evidence(result), "lr"))
    return Section("Proof and verification", blocks)


def _claim(result: Result) -> str:
    if is_given(result):
        words = "The sites and sizes were given, so nothing is claimed about other plans."
        if result.verification.passed and (most := most_to_gain(result)):
            other = "upgrades, or other way" if result.wires_only else "way"
            words += f" No other {other} to run these plants could gain more than {most}."
        return words
    stopped = _STOPPED[result.search.stopped_by]
    if result.status == "infeasible":
        return "No plan that the scenario allows can meet its limits."
    if result.status == "failed" or result.cost is None:
        return f"The search found no verified plan, which does not prove that none exists.{stopped}"
    if result.bound.lower is None:
        return f"The search ended before it proved a bound, so a better plan may exist.{stopped}"
    measure = measure_of(result)
    words = (
        "The search proved that no plan within the scenario's rules has an objective below "
        f"{measure.amount(result.bound.lower)}. This plan's is "
        f"{measure.number(result.cost.objective)}, so no other could gain more "
        f"than {most_to_gain(result)}."
    )
    target = setting(result, "solver.gap")
    asked = f"the {100 * target:g} % asked for" if isinstance(target, int | float) else "asked for"
    if result.status == "optimal":
        words += f" That is within {asked}, so the plan counts as optimal."
    else:
        words += f" The search did not close that gap to {asked}.{stopped}"
    if result.bound.scope == "reduced year":
        words += " The proof is for the typical days, not for every period of the year."
    if result.bound.scope == "representative years":
        words += " The bound is that of the representative years, less their error on this plan."
    if result.wires:
        words += " The bound allows for what any plan could gain from the poles' unbalance."
    if check := result.source_check:
        words += (
            f" The bound is for the balanced model, as calibrated on a run in {check.program}: "
            "with its taps, its loads, and each worst phase's distance from the limits. "
            "It leaves out the voltage limits that regulators or switched capacitors could keep."
        )
    return words


def _check(result: Result) -> str:
    kind = {"dc": "DC", "bipolar_dc": "three-wire DC"}.get(setting(result, "feeder.kind"), "AC")
    periods = formats.counted(len(result.periods), "period")
    if is_attempt(result) and is_unbuilt(result):
        return f"The figures above come from the {kind} power flow with nothing built."
    if is_attempt(result):
        return (
            f"The figures above come from the {kind} power flow, over {periods}, of an attempt "
            "that shows the violations. The attempt is not a recommendation."
        )
    if result.wires:
        return f"Every figure on this page comes from the {kind} power flow, over {periods}."
    words = (
        f"A separate {kind} power flow, which shares no equations with the optimisation, ran the "
        f"plan over {periods}. The costs, voltages and currents on this page come from that run. "
    )
    if result.verification.passed:
        return words + "Every limit holds in each of those periods."
    return words + f"It found {formats.counted(len(result.verification.violations), 'violation')}."


def _evidence(result: Result) -> list[list[str]]:
    checked, search = result.verification, result.search
    rows = [
        ["Lower bound on the objective", measure_of(result).amount(result.bound.lower)],
        ["Gap from the verified objective to that bound", formats.gap(result.bound.gap)],
        [
            "Largest mismatch between the exact equations and the power flow (pu)",
            formats.scientific(checked.max_mismatch_pu),
        ],
        [
            "Largest cone slack: how far the bound's model strays from the physics (pu)",
            formats.scientific(checked.max_cone_slack_pu),
        ],
        ["Solver", search.solver],
        ["Relaxations solved", formats.number(search.relaxations or None)],
        ["Time", formats.duration(result.timing.total_s)],
    ]
    return [row for row in rows if row[1] != formats.MISSING]
