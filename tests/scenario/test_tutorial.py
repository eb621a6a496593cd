"""Follows docs/tutorial.md as a reader would."""

import json
import re
import shlex
from pathlib import Path

from click.testing import CliRunner

from pvsize.cli.main import main

PAGE = (Path(__file__).parents[2] / "docs/tutorial.md").read_text(encoding="utf-8")
STEPS = re.findall(r"(?:Save this as `([^`]+)`:\s+)?```(\w+)\n(.*?)```", PAGE, re.DOTALL)


def summary(folder):
    return json.loads(Path("town", folder, "summary.json").read_text(encoding="utf-8"))


def test_the_tutorial_leads_to_a_report(tmp_path, monkeypatch, inline_sweeps):
    monkeypatch.chdir(tmp_path)
    for file, language, text in STEPS:
        if language == "text":  # a command for files that only the reader has
            continue
        if language != "sh":
            Path(file).write_text(text, encoding="utf-8")
            continue
        for command in text.splitlines():
            program, *words = shlex.split(command)
            done = CliRunner().invoke(main, words, catch_exceptions=False)
            assert (program, done.exit_code) == ("pvsize", 0), f"{command}\n{done.output}"

    for named in re.findall(r"`(town/[^`]*)`", PAGE):
        assert Path(named).exists()
    for folder in ("sample", "plan"):
        assert summary(folder)["status"] == "optimal"
        assert len(summary(folder)["units"]) == 2
    assert {each["code"] for each in summary("sample")["warning_details"]} == {"invented_input"}
    assert summary("plan")["warnings"] == []
    assert "centre" not in [unit["bus"] for unit in summary("plan")["units"]]
    assert len(summary("alternatives")["alternatives"]) == 3
    assert summary("growth")["upgrades"] and summary("growth")["wires_only"]["is_baseline"]
    assert len(summary("battery")["storage"]) == 1
    assert summary("proposal")["cost"]["objective"] > summary("plan")["cost"]["objective"]
