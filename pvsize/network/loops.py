"""Where to open a meshed network so that it becomes radial."""

from collections import Counter
from collections.abc import Collection, Mapping

import numpy as np

from pvsize.network.elements import Branch, Bus
from pvsize.network.topology import Groups, merge_parallel

_PREFERENCE = 4.0  # a switch is opened before a line, and a line before a transformer, up to this
_ROUNDS = 20  # each solves the network and opens its share of the loops


def branches_to_open(
    branches: list[Branch],
    buses: Mapping[str, Bus],
    base_kv: Mapping[str, float],
    sources: Collection[str],
) -> list[str]:
    """Name a branch to open in each loop, where it carries least, so that flows change little.

    That is the sequential opening of Shirmohammadi and Hong. A path between two sources is a loop.
    """
    closed = merge_parallel(branches, base_kv)[0]
    # A name opens every circuit between its two buses, so it cannot part unequal parallel ones.
    circuits = Counter(frozenset((branch.start, branch.end)) for branch in closed)
    if max(circuits.values()) > 1:
        return []
    opened: list[Branch] = []
    while spare := _closing_loops(closed, buses, base_kv, sources):
        batch = spare[: 1 + (len(spare) + len(opened)) // _ROUNDS]
        opened += batch
        gone = set(map(id, batch))
        closed = [branch for branch in closed if id(branch) not in gone]
    return [branch.name for branch in opened]


def _closing_loops(
    branches: list[Branch],
    buses: Mapping[str, Bus],
    base_kv: Mapping[str, float],
    sources: Collection[str],
) -> list[Branch]:
    """Return the branches outside a spanning tree of the most loaded ones, least loaded first."""
    first, *others = sources
    groups = Groups(Branch(first, other, 0j) for other in others)
    is_switch = np.array([not each.ohms or each.length_km == 0 for each in branches])
    is_transformer = np.array([base_kv[each.start] != base_kv[each.end] for each in branches])
    weight = _flows(branches, buses, base_kv, sources) * _PREFERENCE ** (
        is_transformer - 1.0 * is_switch
    )
    # Three phases cannot be fed through one, however little they carry.
    phases = np.array([min(buses[each.start].phases, buses[each.end].phases) for each in branches])
    busiest = np.lexsort((-weight, -phases))
    return [branches[at] for at in busiest if not groups.join(branches[at])][::-1]


def _flows(
    branches: list[Branch],
    buses: Mapping[str, Bus],
    base_kv: Mapping[str, float],
    sources: Collection[str],
) -> np.ndarray:
    """Estimate each branch's kVA, with loads as currents and impedances by their magnitude."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    index = {name: at for at, name in enumerate(base_kv)}
    impedance = np.array([abs(each.ohms) / base_kv[each.end] ** 2 for each in branches])
    typical = np.median(impedance[impedance > 0]) if impedance.any() else 1.0
    admittance = 1 / np.maximum(impedance / typical, 1e-4)
    ends = [index[bus] for each in branches for bus in (each.start, each.end)]
    rows, signs = np.arange(len(ends)) // 2, np.tile([1.0, -1.0], len(branches))
    fed = [name for name in index if name not in sources]
    incidence = sparse.csc_array((signs, (rows, ends)))[:, [index[name] for name in fed]]
    weighted = sparse.diags_array(admittance) @ incidence
    drop = spsolve((incidence.T @ weighted).tocsc(), np.array([abs(buses[n].load) for n in fed]))
    return np.abs(weighted @ np.atleast_1d(drop)).round(6)
