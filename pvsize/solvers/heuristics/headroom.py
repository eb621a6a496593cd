"""Estimate how far PV can grow before it meets a limit of the network."""

from collections.abc import Callable

import numpy as np

from pvsize.checks.network_limits import network_checks
from pvsize.core.arrays import Floats
from pvsize.network.conditions import Conditions
from pvsize.network.power_flow import Flow

_SECANT_STEPS = 5  # each costs a power flow; five reach about 1e-6 of the headroom


def rough_flow(conditions: Conditions, injection: Floats) -> Flow:
    """Solve a power flow well enough to rank trials. Those that need more sweeps are hopeless."""
    return conditions.flow(injection, tolerance=1e-7, max_sweeps=30)


def largest_share_used(conditions: Conditions, before: Flow, flow: Flow) -> Floats:
    """Return the largest share of any limit's headroom that each state of `flow` uses.

    The headroom is measured in the flow `before`, and a share of 1 is on the limit.
    """
    # PV first lowers a flow, so it can only reach a rating once the flow has reversed.
    reversed_at = (flow.voltage * flow.current.conj()).real < 0
    reversed_in = {"current": reversed_at[..., 1:], "substation": reversed_at[..., :1]}
    shares = []
    with np.errstate(divide="ignore", invalid="ignore"):
        for now, earlier in zip(
            network_checks(conditions, flow), network_checks(conditions, before), strict=True
        ):
            if now.limit in reversed_in:
                shares.append((reversed_in[now.limit] * now.values / now.allowed).max(axis=-1))
            elif now.side == "above":
                shares.append(((now.values - earlier.values) / -earlier.excess).max(axis=-1))
    used = np.max(shares, axis=0)
    return np.where(np.isfinite(used), used, 2.0)


def scale_to_limit(used_at: Callable[[Floats], Floats], count: int) -> Floats:
    """Find, by the secant method, the factor at which each trial uses all of its headroom."""
    factor, last_factor, last_used = np.ones(count), np.zeros(count), np.zeros(count)
    for _ in range(_SECANT_STEPS):
        used = used_at(factor)
        change = used - last_used
        secant = np.divide(factor - last_factor, change, 0 * change, where=np.abs(change) > 1e-9)
        last_factor, last_used = factor, used
        factor = (factor + (1 - used) * secant).clip(factor / 2, 2 * factor)
    return factor
