"""The next best sets of sites, and what each costs."""

from pvsize.core.result import Alternative, Result
from pvsize.reports.objective import measure_of
from pvsize.reports.page import Section, Table
from pvsize.reports.units import units_of
from pvsize.reports.wording import left_out, setting, unbroken

_MAX_ROWS = 40


def alternatives_section(result: Result) -> Section:
    options = result.alternatives
    if not options:
        return Section("Alternatives", [])
    words = "Other sets of sites, each sized afresh and verified. Rank 1 is this plan."
    if (distance := setting(result, "alternatives.min_distance")) not in (None, 0, 1):
        words += f" Each has a plant at least {distance} branches from those of each better set."
    caption = "A proven rank means that no set below it, or left out, does better beyond the gap."
    measure = measure_of(result)
    columns = {"total": f"Annual cost ({result.currency})", "extra_cost": "Extra cost"}
    if result.objective == "losses":
        columns = {"objective": f"Losses ({measure.unit})", "extra_objective": "Extra losses"}
    elif result.beta:
        columns["extra_objective"] = "Extra objective"
        caption += (
            " Ranks follow the objective, which adds a penalty on losses, so an extra cost can"
            " be negative."
        )
    header = ["Rank", "Bus and size", *columns.values()]
    rows = [
        [
            str(option.rank),
            _devices(option),
            *(measure.number(getattr(option, key), key.startswith("extra")) for key in columns),
            "proven" if option.proven else "not proven",
        ]
        for option in options[:_MAX_ROWS]
    ]
    caption += left_out(len(options), len(rows), "alternatives.csv")
    align = "sl" + "r" * (len(header) - 2) + "s"
    return Section("Alternatives", [words, Table([*header, "Order"], rows, align, caption, [0])])


def _devices(option: Alternative) -> str:
    units = (bus + unbroken(f": {unit.rated()}") for bus, unit in units_of(option))
    return "; ".join(units) or "nothing built"
