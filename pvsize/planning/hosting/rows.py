"""A bus's row, kept true to itself and to the feeder as its figures are found."""

from pvsize.core.hosting import LIMITS, BusCapacity
from pvsize.core.result import Violation
from pvsize.planning.hosting.bracketing import Bracket

UNLIMITED = 10  # times what is far beyond a feeder; a bus that can take so much has no limit
AGREEMENT = 0.1  # a model that is further off at the capacity says nothing of the other columns
_FLEXIBLE = ("with_power_factor_kw", "with_curtailment_kw")


def no_capacity(
    bus: str, violations: list[Violation], otherwise: BusCapacity | None = None
) -> BusCapacity:
    """The smallest plant fails, whatever a larger one might cure. Other limits keep their own."""
    zeros = ["capacity_kw", *_FLEXIBLE, *(f"{found.limit}_kw" for found in violations)]
    cause = violations[0].model_dump(include={"limit", "where", "period"})
    known = otherwise.model_dump() if otherwise else {"bus": bus}
    zeros += ["with_volt_var_kw"] * (known.get("with_volt_var_kw") is not None)
    return BusCapacity(**known | cause | dict.fromkeys(zeros, 0))


def with_capacity(row: BusCapacity, found: Bracket, base_kva: float) -> BusCapacity:
    """The model's row with the circuit's capacity, and only those estimates that agree with it."""
    period, limit = found.cause
    kw, estimate = float(found.low * base_kva), row.capacity_kw
    agrees = limit == row.limit and abs(kw - estimate) <= AGREEMENT * kw and kw > 0
    changes: dict = {
        name: getattr(row, name) * kw / estimate if agrees else kw for name in _FLEXIBLE
    }
    for kind in LIMITS:
        is_kept = agrees and (row.alone(kind) or 0) > kw
        changes[f"{kind}_kw"] = row.alone(kind) if is_kept else None
    changes |= {"capacity_kw": kw, "period": period + 1}
    if found.high == float("inf"):
        return row.model_copy(update=changes | {"limit": "none", "where": ""})
    uses = found.tried[found.high].outcomes[period].uses
    assert uses, "a period that fails was solved"
    cause = {f"{limit}_kw": kw, "limit": limit, "where": uses[limit].where(0)}
    return row.model_copy(update=changes | cause)


def within_reason(row: BusCapacity, far_kw: float, curtailed_share: float) -> BusCapacity:
    """Without the figures that are far beyond the feeder."""
    most, limit = UNLIMITED * far_kw, row.limit
    changes: dict = {}
    if row.capacity_kw > most > 0:
        changes, limit = {"capacity_kw": most, "limit": "none", "where": ""}, "none"
    capacity = changes.get("capacity_kw", row.capacity_kw)
    for kind in LIMITS:
        if kind != limit and (row.alone(kind) or 0) > far_kw:
            changes[f"{kind}_kw"] = None
    # A larger plant that is always held to this one's output loses just that share.
    curtailed = max(row.with_curtailment_kw, capacity / (1 - curtailed_share))
    flexible = {name: getattr(row, name) for name in (*_FLEXIBLE, "with_volt_var_kw")}
    for name, kw in (flexible | {"with_curtailment_kw": curtailed}).items():
        changes[name] = min(kw, most) if kw and most else kw
    return BusCapacity.model_validate(dict(row) | changes)
