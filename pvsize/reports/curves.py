"""How each curve of a profile was read, as tables."""

from collections.abc import Sequence

from pvsize.core.curve_record import Choice, CurveRecord
from pvsize.reports.page import Table

_LABELS = {
    "column": "Column",
    "unit": "Unit",
    "clock": "Clock",
    "step": "Step",
    "stamped_at": "Stamped at",
}


def full_table(records: Sequence[CurveRecord]) -> Table:
    """Five rows a curve, each with what states it or what its assumption rests on."""
    rows = []
    for record in records:
        names = [record.curve, f"in {record.file}", "", "", ""]
        for name, (field, label) in zip(names, _LABELS.items(), strict=True):
            choice: Choice = getattr(record, field)
            rows.append([name, label, choice.value, f"{choice.basis} ({choice.source})"])
    return Table(["Curve", "What", "Used", "Basis"], rows, "lsll")


def brief_tables(records: Sequence[CurveRecord]) -> list[Table]:
    """A row a curve; no table where there are none."""

    def text(choice: Choice) -> str:
        return choice.value + " (assumed)" * (choice.basis == "assumed")

    rows = [
        [f"{each.curve}, in {each.file}", *(text(getattr(each, field)) for field in _LABELS)]
        for each in records
    ]
    caption = "How the curves were read. What is not assumed is stated by the file or the scenario."
    return [Table(["Curve", *_LABELS.values()], rows, "llllll", caption)] if rows else []
