"""Turn an outcome into a result. Every plan is checked again here, whatever its solver said."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from pvsize.checks.accounts import annual_energy
from pvsize.checks.assessment import Assessment, assess
from pvsize.checks.baseline import baseline_of
from pvsize.checks.existing import eased_limits, margin_of, margin_used, remedy
from pvsize.checks.physics import physics_fault
from pvsize.checks.siting_rules import siting_violations
from pvsize.core.coded import Coded
from pvsize.core.plan import Plan
from pvsize.core.result import VERIFIED, Alternative, Cost, ProfileFacts, Result, Verification
from pvsize.core.study import Study
from pvsize.core.violations import worst_first
from pvsize.network.profile_facts import demand_kw, profile_facts
from pvsize.planning.assembly.doubts import (
    implausible_base_case,
    is_users_own,
    missing_load,
    unrated_lines,
)
from pvsize.planning.assembly.finance import finance_of
from pvsize.planning.assembly.provenance import provenance_of, warning_fields
from pvsize.planning.assembly.tables import (
    bus_positions,
    device_tables,
    network_tables,
    unit_records,
)
from pvsize.solvers.outcome import Outcome


def build_result(study: Study, outcome: Outcome) -> Result:
    started = time.perf_counter()
    plan, given = outcome.plan, outcome.bound.scope == "given plan"
    assessment = None if plan is None else assess(study, plan, given)
    outcome = _as_verified(study, outcome, assessment, given)
    verified = outcome.status in VERIFIED
    today = baseline_of(study).flow.readings.without(study.profile.future_periods)
    warnings = [*implausible_base_case(study, today), *outcome.warnings]
    if is_users_own(study.feeder):
        warnings += [*missing_load(study.feeder), *unrated_lines(study.feeder)]
    bound = outcome.bound
    if study.profile.year is not None and not given:
        bound = bound.model_copy(update={"scope": "reduced year"})

    details: dict[str, Any] = {"verification": Verification(passed=False)}
    if plan is not None and assessment is not None:
        details = _plan_details(study, plan, assessment, priced=verified or given)
        details["verification"] = _verification(study, outcome, assessment)
        if given:
            violated = worst_first(siting_violations(study, plan))
            warnings += [
                Coded("siting_rule_violated", f"priced as given, but {rule.message}", rule.where)
                for rule in violated
            ]
        if verified:
            warnings += filter(None, [margin_used(study, assessment.flow.readings)])
            details["binding"] = list(outcome.binding)
            details["alternatives"] = _alternatives(study, outcome, details["cost"], warnings)

    provenance = provenance_of(study)
    total_s = outcome.timing.total_s + time.perf_counter() - started
    return Result(
        name=study.scenario.name,
        status=outcome.status,
        **_cause_fields(study, outcome),
        objective=study.scenario.objective,
        beta=study.scenario.beta,
        currency=study.scenario.economics.currency,
        bound=bound,
        existing_violations=eased_limits(study),
        no_worse_margin=margin_of(study),
        search=outcome.search,
        timing=outcome.timing.model_copy(update={"total_s": total_s}),
        **warning_fields(study, warnings, priced=True),
        profile=_profile_facts(study),
        provenance=provenance,
        **details,
    )


def _cause_fields(study: Study, outcome: Outcome) -> dict[str, Any]:
    cause, quoted = outcome.cause, outcome.violation
    words = f"{cause}{'' if outcome.status in VERIFIED else remedy(study)}"
    return {
        "message": ": ".join(filter(None, [words, quoted.message if quoted else ""])),
        "cause": words,
        "cause_code": cause.code or ("limit_violated" if quoted else ""),
        "cause_place": cause.place or (quoted.where if quoted else ""),
        "cause_violation": quoted,
    }


def _profile_facts(study: Study) -> ProfileFacts:
    whole = (study.profile.today or study.profile).whole
    days_per_year = study.scenario.economics.days_per_year
    return profile_facts(whole, demand_kw(whole, study.feeder), days_per_year)


def _as_verified(
    study: Study, outcome: Outcome, assessment: Assessment | None, given: bool
) -> Outcome:
    """The outcome, with any claim withdrawn that the power flow does not bear out."""
    worst = assessment.violations[0] if assessment and assessment.violations else None
    if outcome.status not in VERIFIED:
        return outcome if outcome.cause else replace(outcome, violation=worst)
    unproven = replace(outcome, bound=outcome.bound.model_copy(update={"gap": None}))
    if assessment is None or outcome.plan is None:
        return replace(
            unproven,
            status="failed",
            cause=Coded("no_plan_returned", "the solver returned no plan"),
        )
    if assessment.passed:
        fault = physics_fault(study, outcome.plan, assessment.flow)
        return replace(unproven, status="failed", cause=fault) if fault else outcome
    if given:
        cause = Coded("limit_violated", "the plan violates a limit")
        return replace(unproven, status="infeasible", cause=cause, violation=worst)
    cause = Coded("check_failed", "the solver's plan fails the power-flow check")
    return replace(unproven, status="failed", cause=cause, violation=worst)


def _plan_details(study: Study, plan: Plan, assessment: Assessment, priced: bool) -> dict[str, Any]:
    """An attempt that only shows which limits fail gets its tables, and no units or price."""
    details: dict[str, Any] = network_tables(study, plan, assessment.flow) | bus_positions(study)
    devices = device_tables(study, plan)
    details["dispatch"] = devices["dispatch"]
    if not priced:
        return details
    details["plan"] = devices["plan"]
    details |= unit_records(study, plan)
    if (cost := assessment.cost) is not None:
        energy = annual_energy(study, plan, assessment.flow)
        finance = finance_of(study, plan, cost, energy)
        details |= {"cost": cost, "energy": energy, "finance": finance}
    return details


def _verification(study: Study, outcome: Outcome, assessment: Assessment) -> Verification:
    feeder, flow = study.feeder, assessment.flow.readings
    extremes: dict[str, Any] = {}
    if flow.converged.any():
        lowest = flow.v_low[flow.converged].min(axis=0)
        highest = flow.v_high[flow.converged].max(axis=0)
        extremes = {
            "v_min_pu": lowest.min(),
            "v_min_bus": feeder.buses[lowest.argmin()],
            "v_max_pu": highest.max(),
            "v_max_bus": feeder.buses[highest.argmax()],
        }
        if np.isfinite(feeder.i_max[1:]).any():
            loading = flow.current[flow.converged, 1:] / feeder.i_max[1:]
            extremes["max_loading_percent"] = 100 * loading.max()
    return Verification(
        passed=outcome.status in VERIFIED,
        max_mismatch_pu=outcome.max_mismatch_pu,
        max_cone_slack_pu=outcome.max_cone_slack_pu,
        violations=assessment.violations,
        upgrades_in_place=int(np.count_nonzero(study.upgrades.chosen)) if study.upgrades else 0,
        **extremes,
    )


def _alternatives(
    study: Study, outcome: Outcome, best: Cost, warnings: list[Coded]
) -> list[Alternative]:
    if study.scenario.alternatives.count == 1 and len(outcome.ranked) < 2:
        return []
    alternatives: list[Alternative] = []
    none_dropped = True
    for plan, proven in outcome.ranked:
        assessment = assess(study, plan)
        if (cost := assessment.cost) is None or not assessment.passed:
            worst = assessment.violations[0]
            text = f"an alternative fails the power-flow check and is left out: {worst.message}"
            warnings.append(Coded("alternative_dropped", text, worst.where))
            none_dropped = False
            continue
        alternatives.append(
            Alternative(
                rank=len(alternatives) + 1,
                **unit_records(study, plan),
                total=cost.total,
                objective=cost.objective,
                extra_cost=cost.total - best.total,
                extra_objective=cost.objective - best.objective,
                proven=proven and none_dropped,
            )
        )
    return alternatives
