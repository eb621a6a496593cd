import dataclasses
import re

from click.testing import CliRunner

from pvsize.cli.powerflow import powerflow
from pvsize.inputs.bundled import bundled_root
from pvsize.inputs.feeders.tabular.headings import read_heading
from pvsize.inputs.scenario.feeder_spec import FeederSpec
from pvsize.network.nominal import PowerFlow

MANUAL = (bundled_root() / "docs" / "networks.md").read_text(encoding="utf-8")


def test_every_key_flag_and_field_is_described():
    names = [*FeederSpec.model_fields, *(field.name for field in dataclasses.fields(PowerFlow))]
    names += [option.opts[0] for option in powerflow.params[1:]]
    assert [name for name in names if f"`{name}`" not in MANUAL] == []


def test_the_example_prints_what_is_shown(monkeypatch):
    monkeypatch.chdir(bundled_root())
    arguments, shown = re.search(r"\$ pvsize powerflow (.*)\n([^`]*)", MANUAL).groups()
    assert CliRunner().invoke(powerflow, arguments.split()).stdout == shown


def test_each_listed_heading_is_read_as_its_column():
    tables = MANUAL[MANUAL.index("| Branch column") : MANUAL.index("Headings may be")]
    rows = [line.split("|")[1:3] for line in tables.splitlines() if line.startswith("| `")]
    assert len(rows) > 10
    for keys, others in rows:
        for text in re.findall("`(.*?)`", keys + others):
            heading = read_heading(text)
            assert heading and heading.scale and f"`{heading.key}`" in keys, text
