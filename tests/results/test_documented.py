import re
from pathlib import Path
from typing import get_args

from pvsize.cli.evaluate import evaluate
from pvsize.cli.solve import solve
from pvsize.core import result
from pvsize.outputs.csv_tables import ALTERNATIVE_COLUMNS
from tests.results.cases import verified_result

MANUAL = (Path(__file__).parents[2] / "docs" / "output.md").read_text("utf-8")
RECORDS = {
    "summary.json": result.Summary,
    "units": result.Unit,
    "compensators": result.Compensator,
    "storage": result.Battery,
    "upgrades": result.Upgrade,
    "wires_only": result.WiresOnly,
    "first_violations": result.FirstViolation,
    "growth": result.Growth,
    "years.csv": result.Year,
    "cost": result.Cost,
    "bound": result.Bound,
    "energy": result.Energy,
    "finance": result.Finance,
    "verification": result.Verification,
    "violations": result.Violation,
    "source_check": result.SourceCheck,
    "existing_violations": result.ExistingViolation,
    "wires": result.Wire,
    "binding": result.Binding,
    "alternatives": result.Alternative,
    "replay": result.Replay,
    "profile": result.ProfileFacts,
    "search": result.Search,
    "timing": result.Timing,
}


def documented():
    """The names in each section's first table column."""
    sections = re.split(r"^##+ (.+)$", MANUAL, flags=re.MULTILINE)[1:]
    return {
        heading: set(re.findall(r"`(\w+)`", " ".join(re.findall(r"(?m)^\| (`[^|]*)", text))))
        for heading, text in zip(sections[::2], sections[1::2], strict=True)
        if "\n| " in text
    }


def test_the_manual_has_every_key_and_column_and_no_other():
    own = {each for each in result.Record.__subclasses__() if each.__module__ == result.__name__}
    assert set(RECORDS.values()) == own
    expected = {heading: set(record.model_fields) for heading, record in RECORDS.items()}
    expected |= {f"{table}.csv": set(columns) for table, columns in result.TABLE_COLUMNS.items()}
    expected["alternatives.csv"] = set(ALTERNATIVE_COLUMNS)
    expected["bus_positions.csv"] = set(result.POSITION_COLUMNS)
    expected["limit"] = set(get_args(result.LimitName))
    expected["provenance"] = set(verified_result().provenance)
    assert documented() == expected


def test_the_manual_has_every_option():
    names = {name for command in (solve, evaluate) for each in command.params for name in each.opts}
    assert set(re.findall(r"`(--[\w-]+)", MANUAL)) == names - {"source"}
