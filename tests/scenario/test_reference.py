"""Keeps docs/scenario.md and the starter scenario in step with the schema."""

import re
from pathlib import Path

import pytest

from pvsize import Scenario, load_scenario
from pvsize.core import caps
from pvsize.core.keys.section import LARGEST_NUMBER
from pvsize.inputs.preparation import prepare_study
from pvsize.inputs.scenario.keys import container_of, section_of
from pvsize.inputs.scenario.loading import MAX_EXTENDS
from pvsize.inputs.scenario.locating import bundled_configs
from pvsize.inputs.scenario.yaml_file import MAX_YAML_DEPTH, parse_value, read_yaml
from pvsize.planning.starter import write_starter

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "scenario.md").read_text(encoding="utf-8")


def defaults(section, prefix=""):
    for name, field in section.model_fields.items():
        if inner := section_of(field.annotation):
            yield from defaults(inner, f"{prefix}{name}.")
        elif entry := section_of(container_of(field.annotation, dict)):
            yield from defaults(entry, f"{prefix}{name}.BUS.")
        else:
            yield prefix + name, field.default


def test_every_key_is_listed_with_its_default():
    rows = re.findall(r"^\| `([\w.]+)` \| `([^`]+)` \| .* \|$", PAGE, re.MULTILINE)
    documented = {key: parse_value(default, key) for key, default in rows}
    elsewhere = ("feeder.", "profile.", "upgrades.", "name")  # the default name is given in words
    own = {key: value for key, value in defaults(Scenario) if not key.startswith(elsewhere)}
    assert documented == own | {"extends": None}


@pytest.mark.parametrize(
    ("section", "page"), [("feeder", "networks"), ("profile", "profiles"), ("upgrades", "upgrades")]
)
def test_the_other_sections_are_on_their_own_pages(section, page):
    text = (DOCS / f"{page}.md").read_text(encoding="utf-8")
    keys = section_of(Scenario.model_fields[section].annotation).model_fields
    assert [key for key in keys if not re.search(rf"`({section}\.)?{key}`", text)] == []


def test_the_stated_limits_are_the_enforced_ones():
    table = PAGE.split("## Input limits")[1]
    stated = [float(cell.replace(",", "")) for cell in re.findall(r"\| ([\d,e]+) \|", table)]
    assert stated == [
        caps.MAX_BUSES,
        caps.MAX_PERIODS,
        caps.MAX_BUS_PERIODS,
        caps.MAX_YEAR_ROWS,
        caps.MAX_UNITS,
        caps.MAX_DATA_FILE_BYTES / 2**20,
        caps.MAX_YAML_BYTES / 2**20,
        caps.MAX_YAML_NODES,
        MAX_YAML_DEPTH,
        MAX_EXTENDS,
        LARGEST_NUMBER,
    ]


@pytest.mark.parametrize("example", re.findall(r"```yaml\n(.*?)```", PAGE, re.DOTALL))
def test_the_examples_are_valid(write, example):
    assert prepare_study(load_scenario(write(example, head=""))).warnings == ()


def test_the_starter_is_valid_with_every_suggestion_switched_on(tmp_path):
    file = write_starter(tmp_path)[0]
    plain = prepare_study(load_scenario(file))
    assert plain.warnings == ()
    file.write_text(re.sub(r"(?m)^  # ", "  ", file.read_text()))
    pv = prepare_study(load_scenario(file)).scenario.pv
    assert (pv.required, list(pv.sites)) == (["harbour"], ["mill"])


@pytest.mark.parametrize("name", bundled_configs())
def test_every_bundled_config_loads_by_name(write, refusal, name):
    if "vary" in read_yaml(bundled_configs()[name]).data:
        assert "run it with pvsize sweep" in refusal(name).cause
    else:
        scenario = load_scenario(name)
        assert scenario.feeder.path.is_file()
        assert scenario.minimises_losses or scenario.profile.path.is_file()
