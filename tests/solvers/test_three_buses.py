"""Recomputes the worked example of docs/bounds.md."""

import re

import pytest

from tests.solvers.three_buses import FIGURE, HOURS, Example

PAGE = (FIGURE.parents[1] / "bounds.md").read_text(encoding="utf-8")
SECTION = " ".join(PAGE.split("## A worked example")[1].split("\n## ")[0].split())


def test_the_page_has_the_figures_that_the_code_gives():
    example = Example()
    base = example.feeder.base_kva
    derating = base * 0.02 / (example.cost.if_empty[2] / HOURS)
    assert example.relaxed.bound / HOURS == pytest.approx(0, abs=1e-6)
    assert example.relaxed.sizes(0) * base == pytest.approx([0, 600, 1000], abs=0.01)
    assert example.prices.weight[0] / HOURS / base == pytest.approx([0, 0.01, 0.02])
    assert f"{example.best.plan.pv.size[2] * base:,.0f} kW at bus 2" in SECTION
    assert f"loses {example.best.objective / HOURS:.3f} kW" in SECTION
    assert f"bound is {example.at_bus_2:.3f} kW" in SECTION
    assert f"Ω = {derating:.3f}" in SECTION

    rows = re.findall(r"\| Bus (\d) \| ([\d.]+) \| ([\d.]+) \| ([\d.]+) \|", SECTION)
    assert [row[0] for row in rows] == ["1", "2"]
    for bus, by_hand, bound, exact in ((int(row[0]), *map(float, row[1:])) for row in rows):
        beyond = example.sizes if bus == 2 else 0
        quadratic = base * (0.01 * (example.sizes - 1.6) ** 2 + 0.02 * (beyond - 1) ** 2)
        assert by_hand == pytest.approx(quadratic.min(), abs=0.005)
        assert bound == pytest.approx(example.site_bounds[bus], abs=0.005)
        assert exact == pytest.approx(example.exact_losses(bus).min(), abs=0.005)
