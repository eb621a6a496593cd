"""What the HTML page adds to a whole `pvsize solve`, imports included.

python -m benchmarks.report_page [SCENARIO] [--repeats N]
"""

import argparse
import statistics
import subprocess
import sys
import tempfile

from benchmarks.process import run_module

# A fresh process that has loaded what a solve loads anyway. Timing the page alone is steadier
# than subtracting two whole solves.
DRAW = """
import sys, time
from pvsize.outputs.files import load_result
import pvsize.cli.screen, pvsize.inputs.scenario.schema
result = load_result(sys.argv[1])
started = time.process_time()
from pvsize.reports.plan_page import render_plan_page
page = render_plan_page(result)
drawn = time.process_time()
render_plan_page(result)
print(drawn - started, time.process_time() - drawn, len(page.encode()))
"""


def measure(scenario: str, folder: str) -> tuple[float, ...]:
    """CPU seconds of the solve alone, its page and a second page, and the page's bytes."""
    solve = run_module("pvsize", ["solve", scenario, "--no-report", "--out", folder])
    if solve.exit_code:
        raise SystemExit(f"pvsize solve {scenario}: exit code {solve.exit_code}")
    printed = subprocess.check_output([sys.executable, "-c", DRAW, folder])
    return solve.cpu_s, *map(float, printed.split())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", default="ieee33")
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        samples = [measure(options.scenario, folder) for _ in range(options.repeats)]
    solve_s, page_s, again_s, size = map(statistics.median, zip(*samples, strict=True))
    print(f"solve without its page  {solve_s:6.2f} s  (median CPU time of {options.repeats})")
    print(f"page, with its imports  {page_s:6.2f} s  ({100 * page_s / solve_s:.1f} % more)")
    print(f"each further page       {again_s:6.2f} s  (as in a sweep's worker)")
    print(f"size of the page        {size / 1000:6.0f} kB")


if __name__ == "__main__":
    main()
