"""This checkout against release 0.2.0 and the plain methods: `python -m benchmarks.run`.

Every figure is of one whole process, without the page. It prints the tables of docs/benchmarks.md.
"""

import argparse
import compileall
import io
import json
import platform
import subprocess
import tarfile
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.cases import CASES, PAPER, Case
from benchmarks.process import Usage, run_module

CHECKOUT = Path(__file__).resolve().parent.parent
RELEASE = "7a9f738"  # the commit of 0.2.0
REPEAT_UNDER_S, REPEATS = 7.0, 3  # other load on the machine only adds time, so the best counts
SCIP_TIME = 110  # times pvsize's; the target is 100
TENFOLD = (("ieee69-1", "periods240"), ("tree500", "tree5000"))


@dataclass(frozen=True)
class Measured:
    usage: Usage
    summary: dict[str, Any]

    @property
    def proven(self) -> bool:
        return bool(self.summary["status"] == "optimal")

    @property
    def objective(self) -> float:
        return self.summary["cost"]["objective"] if self.summary["cost"] else float("nan")

    @property
    def gap(self) -> str:
        gap = self.summary["bound"]["gap"]
        return "none" if gap is None else f"{gap:.1e}"


def measure(
    scenario: Path, *more: str, module: str = "pvsize", source: Path = CHECKOUT
) -> Measured:
    """The fastest run of the `pvsize` package in the folder `source`."""
    runs: list[Measured] = []
    while not runs or (len(runs) < REPEATS and runs[0].usage.wall_s < REPEAT_UNDER_S):
        with tempfile.TemporaryDirectory() as out:
            arguments = ["solve", str(scenario), "--no-report", "--out", out, *more]
            usage = run_module(module, arguments, source)
            if (summary := next(Path(out).rglob("summary.json"), None)) is None:
                raise SystemExit(f"{scenario.parent.name} in {source}: exit code {usage.exit_code}")
            runs.append(Measured(usage, json.loads(summary.read_text())))
    return min(runs, key=lambda run: run.usage.working_s)


def unpack_release(folder: Path) -> Path:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=CHECKOUT, capture_output=True)
    if archive.returncode:
        raise SystemExit(f"release 0.2.0 is commit {RELEASE}, which this clone lacks")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def print_table(titles: str, rows: Iterable[Iterable[object]]) -> None:
    print(f"\n| {titles} |\n" + "| --- " * (titles.count("|") + 1) + "|")
    for row in rows:
        print("|", " | ".join(map(str, row)), "|", flush=True)


def against_release(case: Case, ours: Measured, old: Measured | None) -> list[object]:
    """A ratio is the release's time over this checkout's, so above 1 is faster."""

    def figures(usage: Usage) -> list[object]:
        return [f"{usage.wall_s:.1f}", f"{usage.working_s:.2f}", f"{usage.peak_mb:,.0f}"]

    row = [case.name, ours.summary["status"], ours.gap, *figures(ours.usage)]
    if old is None:
        return row + [""] * 6
    at_least = "" if old.proven else "> "
    return [
        *row,
        *figures(old.usage),
        f"{at_least}{old.usage.wall_s / ours.usage.wall_s:.2f}",
        f"{at_least}{old.usage.working_s / ours.usage.working_s:.2f}",
        f"{ours.objective / old.objective - 1:+.0e}",
    ]


def against_plain(case: Case, scenario: Path, ours: Measured, solver: str) -> list[object]:
    limit = f"solver.time_limit_s={SCIP_TIME * ours.usage.wall_s}"
    plain = measure(scenario, "--solver", solver, "--set", limit, module="benchmarks.plain")
    at_least = "" if plain.proven else "> "
    solve_s = [run.summary["timing"]["total_s"] for run in (plain, ours)]
    return [
        case.name,
        "SCIP" if solver == "scip" else "search",
        f"{plain.usage.wall_s:.1f}",
        f"{at_least}{plain.usage.wall_s / ours.usage.wall_s:.1f}",
        f"{at_least}{solve_s[0] / solve_s[1]:.1f}",
        " against ".join(str(run.summary["search"]["relaxations"]) for run in (plain, ours)),
    ]


def run(cases: list[Case], options: argparse.Namespace, folder: Path) -> None:
    release, scenarios, ours = unpack_release(folder / "release"), {}, {}
    for source in (CHECKOUT, release):
        # An installed package has its bytecode; a checkout may not.
        compileall.compile_dir(source / "pvsize", quiet=1)

    def compared(case: Case) -> list[object]:
        (folder / case.key).mkdir()
        scenario = scenarios[case] = case.write(folder / case.key, options.outside)
        ours[case.key] = measure(scenario)
        old = None if options.alone else measure(scenario, source=release)
        return against_release(case, ours[case.key], old)

    titles = (
        "Case | Status | Gap | Seconds | Imports aside | MB | 0.2.0, s | Imports aside | MB | "
        "Ratio | Imports aside | Objective's change"
    )
    print_table(titles, map(compared, cases))

    names = {case.key: case.name for case in cases}
    if pairs := [pair for pair in TENFOLD if set(pair) <= ours.keys()]:
        print_table(
            "From | To | Time | Memory",
            (
                [
                    names[small],
                    names[large],
                    f"{ours[large].usage.wall_s / ours[small].usage.wall_s:.1f}",
                    f"{ours[large].usage.peak_mb / ours[small].usage.peak_mb:.1f}",
                ]
                for small, large in pairs
            ),
        )

    rivals = [(case, "tree") for case in cases if case in PAPER]
    rivals += [(case, "scip") for case in cases if case in PAPER[: None if options.scip else 1]]
    if rivals and not options.alone:
        print_table(
            "Case | Plain | Seconds | Process ratio | Solve ratio | Relaxations",
            (against_plain(case, scenarios[case], ours[case.key], each) for case, each in rivals),
        )


def main() -> None:
    by_key = {case.key: case for case in CASES}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"default: {' '.join(by_key)}")
    parser.add_argument("--outside", type=Path, help="the folder with other people's data")
    parser.add_argument("--alone", action="store_true", help="run nothing but this checkout")
    parser.add_argument("--scip", action="store_true", help="on all the paper's cases, not one")
    options = parser.parse_args()
    for key in options.cases:
        if key not in by_key or (by_key[key].outside and options.outside is None):
            parser.error(f"{key} needs --outside" if key in by_key else f"there is no case {key}")
    if options.outside and not options.outside.is_dir():
        parser.error(f"{options.outside} is no folder")
    cases = [case for case in CASES if case.key in (options.cases or by_key)]
    print(platform.platform(), "Python", platform.python_version())
    with tempfile.TemporaryDirectory() as folder:
        run([case for case in cases if options.outside or not case.outside], options, Path(folder))


if __name__ == "__main__":
    main()
