import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pvsize.core.caps import MAX_BUSES
from pvsize.core.errors import InputError
from pvsize.network.builder import FeederBuilder
from tests.feeders.helpers import assert_same_physics

# Few distinct values, so that subtrees often tie.
BRANCH = st.fixed_dictionaries(
    {
        "up": st.integers(0, 100),
        "r": st.sampled_from([0.0, 0.5]),
        "kw": st.sampled_from([0.0, 70.0]),
        "tap": st.sampled_from([1.0, 1.0, 0.95]),
        "kv": st.sampled_from([11.0, 11.0, 0.4]),
    }
)


def build(rows, names, order, flipped):
    builder = FeederBuilder()
    levels = [11.0, *(row["kv"] for row in rows)]
    for position in order:
        row, below = rows[position], position + 1
        above = row["up"] % below
        ends, tap, turns = (names[above], names[below]), row["tap"], 1.0
        if position in flipped:
            ends, tap, turns = ends[::-1], 1 / tap, tap * levels[above] / levels[below]
        ohms = row["r"] * turns**2
        builder.add_branch(
            *ends, ohms, 2 * ohms, tap=tap, i_max_a=90 / turns, siemens=1e-5j / turns**2
        )
        builder.add_load(names[below], row["kw"], row["kw"] / 2)
    for name, kv in zip(names, levels, strict=True):
        builder.add_bus(name, kv)
    return builder.build(source=names[0])


@settings(max_examples=150)
@given(st.lists(BRANCH, min_size=1, max_size=14), st.randoms())
def test_order_direction_and_names_change_nothing(rows, random):
    names, order = [f"b{n}" for n in range(len(rows) + 1)], list(range(len(rows)))
    plain = build(rows, names, order, set())
    shuffled, flipped = random.sample(order, len(order)), set(random.choices(order, k=4))
    assert build(rows, names, shuffled, flipped).buses == plain.buses
    assert_same_physics(build(rows, random.sample(names, len(names)), shuffled, flipped), plain)
    for bus in range(1, len(plain)):
        assert plain.parent[bus] < bus < plain.subtree_end[plain.parent[bus]]
        number = int(plain.buses[bus][1:])
        assert plain.buses[plain.parent[bus]] == f"b{rows[number - 1]['up'] % number}"


def chain(buses):
    builder = FeederBuilder(11)
    for bus in range(1, buses):
        builder.add_branch(str(bus - 1), str(bus), 0.001, 0.001)
    return builder


@pytest.mark.parametrize("most", [3000, pytest.param(MAX_BUSES, marks=pytest.mark.slow)])
def test_the_longest_chain_is_built_and_a_longer_one_refused(most, monkeypatch):
    monkeypatch.setattr("pvsize.network.builder.MAX_BUSES", most)  # still too deep to recurse
    np.testing.assert_array_equal(chain(most).build().parent, np.arange(-1, most - 1))
    with pytest.raises(InputError, match=f"{most + 1:,} buses; the limit is {most:,}"):
        chain(most + 1).build()


def test_per_unit_values():
    builder = FeederBuilder(10)
    builder.add_source("s", v_pu=1.02, kva=2500)
    builder.add_branch("s", "a", 2, 4, i_max_a=100, siemens=1e-4j)
    builder.add_branch("a", "b", 0, 0, s_max_kva=500)
    builder.add_load("b", 1200, 300)
    feeder = builder.build()
    assert (feeder.base_kva, feeder.v_substation, feeder.substation_s_max) == (1000, 1.02, 2.5)
    np.testing.assert_allclose(feeder.r + 1j * feeder.x, [0, 0.02 + 0.04j, 0])
    np.testing.assert_allclose(feeder.i_max, [np.inf, math.sqrt(3), 0.5])
    np.testing.assert_allclose(feeder.shunt, [0.005j, 0.005j, 0])


def test_parallel_circuits_are_limited_by_the_first_to_fill():
    builder = FeederBuilder(10, allow_parallel=True)
    builder.add_source("s")
    builder.add_branch("s", "a", 1, i_max_a=90)
    builder.add_branch("a", "s", 2, i_max_a=90)
    feeder = builder.build()
    assert feeder.r[1] * 100 == pytest.approx(2 / 3)
    assert (feeder.i_max * feeder.base_amperes)[1] == pytest.approx(135)


def test_buses_behind_an_open_branch_are_left_out_with_their_load_named():
    builder = chain(3)
    builder.add_branch("2", "3", 1, closed=False)
    for bus in range(3, 9):
        builder.add_branch(str(bus), str(bus + 1), 1)
    builder.add_load("5", 40)
    feeder = builder.build()
    assert feeder.buses == ("0", "1", "2")
    assert "40 kW of load: 3, 4, 5" in feeder.warnings[0]
