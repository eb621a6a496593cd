"""Only a browser knows how wide text really is."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

from pvsize.reports.page import render_page
from pvsize.reports.plan_page import render_plan_page
from pvsize.reports.sweep_page import sweep_page
from tests.pages.reading import HOSTILE
from tests.pages.samples import days, full_result, large_result, sweep_of

BROWSER = shutil.which("chromium") or shutil.which("google-chrome")
FLAGS = [
    "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
    "--disable-background-networking", "--disable-component-update", "--window-size=760,900",
    *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
]  # fmt: skip
MEASURE = """<script>
const faults = [], figures = document.querySelectorAll("svg");
for (const box of [document.documentElement, ...document.querySelectorAll(".table")])
  if (box.scrollWidth > box.clientWidth + 1) faults.push("too wide: " + box.innerText.slice(0, 40));
for (const svg of figures) {
  const frame = svg.getBoundingClientRect(), level = [];
  for (const text of svg.querySelectorAll("text")) {
    const a = text.getBoundingClientRect();
    if (a.left < frame.left - 1 || a.right > frame.right + 1 || a.top < frame.top - 1
        || a.bottom > frame.bottom + 1) faults.push("cut off: " + text.textContent);
    if (text.hasAttribute("transform")) continue;
    if (level.some(b => a.left < b.right - 1 && b.left < a.right - 1 && a.top < b.bottom - 3
        && b.top < a.bottom - 3)) faults.push("overlaps: " + text.textContent);
    level.push(a);
  }
}
document.title = JSON.stringify([figures.length, faults]);
</script>"""


def long_name(bus):
    return f"WEST_SUBSTATION_FEEDER_MV_CABLE_CABINET_NUMBER_{bus:04d}"


LONG_SWEEP = sweep_of(
    (long_name(1), *HOSTILE), beta=[0, 1], pv__candidates=[None, [long_name(2)] * 9]
)
PAGES = {
    "hostile": lambda: render_plan_page(full_result(HOSTILE, days(3))),
    "long names": lambda: render_plan_page(large_result(33, 1, 96, long_name)),
    "large": lambda: render_plan_page(large_result(500, 30)),
    "sweep": lambda: render_page(sweep_page(LONG_SWEEP)),
}


@pytest.mark.slow
@pytest.mark.skipif(not BROWSER, reason="needs Chromium")
@pytest.mark.parametrize("name", PAGES)
def test_no_text_is_cut_off_or_overlaps(name, tmp_path):
    # The page's own policy forbids the measuring script.
    page = re.sub(r'<meta http-equiv="Content-Security-Policy".*?>', "", PAGES[name]())
    (tmp_path / "page.html").write_text(page + MEASURE, "utf-8")
    command = [BROWSER, *FLAGS, f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom"]
    run = subprocess.run([*command, (tmp_path / "page.html").as_uri()], capture_output=True)
    title = re.search("<title>(.*?)</title>", run.stdout.decode())[1]
    figures, faults = json.loads(html.unescape(title))
    assert figures >= 5 and faults == []
