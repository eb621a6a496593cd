"""Random bipolar feeders, and their best plans by trying every bus and pole.

The power flow here solves for the three wires' own potentials, and shares nothing with pvsize's.
`python -m tests.bipolar.enumeration FIRST LAST` runs those seeds, and prints the worst figures.
"""

import itertools
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize

import pvsize

DEMAND, SOLAR = np.array([0.5, 0.75, 0.9, 1.0]), np.array([0, 0.55, 0.95, 0.15])
CRF = 1 / sum(1.1**-year for year in range(1, 21))
LEVEL = CRF * sum((1.02 / 1.1) ** year for year in range(1, 21))
HOURS, VOLTS = 6 * 365, 1000.0
TERMINALS = {"both": (0, 1), "positive": (0, 2), "negative": (2, 1)}  # wires: +, -, neutral


def random_table(rng, buses):
    parents = [bus - 1 if rng.random() < 0.6 else rng.integers(bus) for bus in range(1, buses)]
    loads = rng.uniform(10, 90, (3, buses - 1)) * (rng.random((3, buses - 1)) < 0.65)
    loads[0] = loads[0] * rng.uniform(0.5, 2) + 1
    loads *= 700 / loads.sum()
    table = {
        "from_bus": parents,
        "to_bus": range(1, buses),
        "r_ohm": rng.uniform(0.2, 1, buses - 1),
    }
    table = pd.DataFrame(table | dict(zip(("p_pos_kw", "p_neg_kw", "p_kw"), loads, strict=True)))
    table["r_ohm"] *= 1e-3
    lowest = Wires(table, False).flow(np.ones(1), {})[1].min()
    return table.assign(r_ohm=table["r_ohm"] * rng.uniform(0.03, 0.09) / (1 - lowest))


class Wires:
    def __init__(self, table, is_earthed):
        self.table, count = table, len(table)
        self.incidence = np.eye(count + 1)[table.to_bus] - np.eye(count + 1)[table.from_bus]
        self.siemens = 1 / table.r_ohm.to_numpy()
        self.ohms = np.linalg.inv((self.incidence.T * self.siemens @ self.incidence)[1:, 1:])
        self.conducts = np.array([1, 1, not is_earthed])[:, None, None]

    def flow(self, demand, plants):
        """`plants` has kW by period for each (bus, pole). Gives kW supplied, pu, and amperes."""
        columns = {"positive": "p_pos_kw", "negative": "p_neg_kw", "both": "p_kw"}
        kw = {pole: np.outer(demand, self.table[name]) for pole, name in columns.items()}
        for (bus, pole), output in plants.items():
            kw[pole][:, bus - 1] -= output
        source = VOLTS * np.array([1, -1, 0])[:, None, None]
        volts = source + np.zeros(kw["both"].shape)
        for _ in range(60):
            drawn = np.zeros(volts.shape)
            for pole, (high, low) in TERMINALS.items():
                amperes = 1e3 * kw[pole] / (volts[high] - volts[low])
                drawn[high] += amperes
                drawn[low] -= amperes
            before, volts = volts, source - self.conducts * drawn @ self.ohms
            if np.abs(volts - before).max() < 1e-10:
                break
        whole = np.concatenate([source + 0 * volts[..., :1], volts], axis=-1)
        poles = np.array([volts[0] - volts[2], volts[2] - volts[1]]) / VOLTS
        return (
            (source * drawn).sum(axis=(0, 2)) / 1e3,
            poles,
            whole @ self.incidence.T * self.siemens,
        )


def random_case(seed, folder):
    rng = np.random.default_rng([seed, 3])
    units = int(rng.choice([1, 1, 2, 2, 3]))
    table = random_table(rng, int(rng.integers(4, [13, 9, 6][units - 1])))
    neutral = str(rng.choice(["floating", "earthed"]))
    _, poles, amperes = Wires(table, neutral == "earthed").flow(DEMAND, {})
    table["i_max_a"] = np.abs(amperes).max(axis=(0, 1)) * rng.uniform(1.02, 3, len(table)) + 20
    table.to_csv(folder / "feeder.csv", index=False)
    day = pd.DataFrame({"hour": [0, 6, 12, 18], "demand": DEMAND, "solar": SOLAR})
    day.to_csv(folder / "day.csv", index=False)
    export = rng.choice([0, 0, 400])
    return table, {
        "feeder": {
            "path": folder / "feeder.csv",
            "kind": "bipolar_dc",
            "base_kv": 1,
            "neutral": neutral,
        },
        "profile": {"path": folder / "day.csv"},
        "objective": str(rng.choice(["cost", "cost", "cost", "losses"])),
        "beta": rng.choice([0, 1]),
        "pv": {
            "max_units": units,
            "max_kw": rng.choice([300, 1500]),
            "dispatch": str(rng.choice(["curtail", "mppt"])),
            "pole": str(rng.choice(["both", "any", "any", "positive", "negative"])),
        },
        "limits": {
            "v_min_pu": poles.min() - rng.choice([0.002, 0.05]),
            "v_max_pu": max(poles.max(), 1) + rng.choice([0.01, 0.08]),
            "export_kw": export,
        },
        "economics": {"export_price": 0.07 * bool(export)},
        "solver": {"effort": 0.02},
    }


def best_by_enumeration(table, keys):
    wires, pv, limits = (
        Wires(table, keys["feeder"]["neutral"] == "earthed"),
        keys["pv"],
        keys["limits"],
    )
    load = DEMAND * table[["p_pos_kw", "p_neg_kw", "p_kw"]].to_numpy().sum()
    poles = list(TERMINALS) if pv["pole"] == "any" else [pv["pole"]]

    def judged(sites, x):
        """`x` has each plant's size in MW and, if it is curtailed, its output in each period."""
        size = 1e3 * x[: len(sites)]
        output = np.outer(size, SOLAR)
        if pv["dispatch"] == "curtail":
            output[:, 1:] = 1e3 * x[len(sites) :].reshape(-1, 3)
        supply, voltages, amperes = wires.flow(DEMAND, dict(zip(sites, output, strict=True)))
        lost = HOURS * (supply + output.sum(axis=0) - load).sum()
        price = np.where(supply > 0, 0.139, keys["economics"]["export_price"] or 0.139)
        cost = LEVEL * HOURS * price @ supply + CRF * 1036.49 * size.sum()
        cost += 0.0019 * HOURS * output.sum() + keys["beta"] * 0.139 * lost
        room = [
            voltages - limits["v_min_pu"],
            limits["v_max_pu"] - voltages,
            (table.i_max_a.to_numpy() - np.abs(amperes)) / 1e3,
            (supply + limits["export_kw"]) / 1e3,
            (np.outer(size, SOLAR) - output)[:, 1:] / 1e3,
        ]
        return lost if keys["objective"] == "losses" else cost, np.concatenate(
            [r.ravel() for r in room]
        )

    def best_on(sites):
        count, known = len(sites) * (4 if pv["dispatch"] == "curtail" else 1), {}

        def at(x):
            return known.get(x.tobytes()) or known.setdefault(x.tobytes(), judged(sites, x))

        start = np.append(np.full(len(sites), 0.1), np.tile(0.1 * SOLAR[1:], len(sites)))[:count]
        scale = abs(at(0 * start)[0])
        minimize(
            lambda x: at(x)[0] / scale,
            start,
            method="SLSQP",
            bounds=[(0, pv["max_kw"] / 1e3)] * count,
            constraints={"type": "ineq", "fun": lambda x: at(x)[1]},
            options={"ftol": 1e-9, "maxiter": 40},
        )
        return min(cost for cost, room in known.values() if room.min() > -1e-9)

    with np.errstate(all="ignore"):
        return min(
            best_on(list(zip(buses, own, strict=True)))
            for buses in itertools.combinations(table.to_bus, pv["max_units"])
            for own in itertools.product(poles, repeat=len(buses))
        )


def compared(seed, folder):
    """The plan's and the bound's distance above the enumeration's best, as shares of that."""
    table, keys = random_case(seed, folder)
    result, best = pvsize.solve(keys), best_by_enumeration(table, keys)
    assert result.verification.passed and result.cause_code != "proof_contradicted"
    return result.cost.objective / best - 1, result.bound.lower / best - 1, keys


if __name__ == "__main__":
    figures = []
    for number in range(*map(int, sys.argv[1:])):
        with tempfile.TemporaryDirectory() as scratch:
            above, bound, case = compared(number, Path(scratch))
        figures.append((above, bound))
        print(
            number,
            f"{above:+.5%} {bound:+.5%}",
            case["objective"],
            *case["pv"].values(),
            flush=True,
        )
    print("worst plan and bound:", *(f"{each:+.5%}" for each in np.max(figures, axis=0)))
    sys.exit(bool((np.max(figures, axis=0) > [5e-4, 1e-6]).any()))
