"""How often each bus is chosen."""

from collections import Counter

from pvsize.reports import formats
from pvsize.reports.charts.chart import Axis, Bars, Chart
from pvsize.reports.charts.style import ORANGE
from pvsize.reports.page import Block, Exhibit, Section
from pvsize.reports.sweep_sections.runs import SCENARIO, Sweep, grouped

_MAX_BUSES = 20
_MAX_FEEDERS = 24
# These change which network a bus's name refers to.
_FEEDER_KEYS = ("feeder", "feeder.path", "feeder.source", "feeder.sheet")


def choices_section(sweep: Sweep) -> Section:
    planned = [number for number, run in enumerate(sweep.runs) if run.has_plan]
    keys = [SCENARIO, *(key for key in sweep.keys if key in _FEEDER_KEYS)]
    groups = grouped(sweep, keys, planned)
    blocks: list[Block] = []
    for number, (label, runs) in enumerate(list(groups.items())[:_MAX_FEEDERS], 1):
        chosen = Counter(bus for run in runs for bus in sweep.runs[run].buses or [])
        if not chosen:
            blocks.append(f"No plan for {label} builds any PV.")
            continue
        buses, counts = zip(*chosen.most_common(_MAX_BUSES), strict=True)
        notes = [f"{count:,} of {len(runs):,}" for count in counts]
        bars = Bars("", [100 * count / len(runs) for count in counts], ORANGE, notes)
        share = Axis(f"Share of the verified plans for {label} (%)", limits=(0, 100))
        chart = Chart(f"Buses chosen in {label}", share, Axis("Bus", categories=buses), [bars])
        caption = f"The {len(buses)} most chosen of {len(chosen):,}." * (len(chosen) > len(buses))
        blocks.append(Exhibit("buses" if len(groups) == 1 else f"buses-{number}", chart, caption))
    if len(groups) > _MAX_FEEDERS:
        others = formats.counted(len(groups) - _MAX_FEEDERS, "more scenario")
        blocks.append(f"The table below has the buses of {others}.")
    return Section("How often each bus is chosen", blocks)
