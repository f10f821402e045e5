"""report.html, as text and in a browser."""

import html
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace

import pytest

import rsdfo2
from rsdfo2 import problems
from rsdfo2._report import write_report

NAME = "<script>alert(1)</script> $x^$ " + "long" * 30
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--allow-file-access-from-files",
)
# A headless window cannot be as narrow as a phone, and a frame can.
FRAME = """<!DOCTYPE html><iframe src="report.html" style="width: 340px; height: 700px"></iframe>
<script>
onload = () => {
  const page = frames[0].document, root = page.documentElement;
  page.querySelectorAll("details").forEach(details => details.open = true);
  document.body.textContent = JSON.stringify({
    overflow: root.scrollWidth - root.clientWidth,
    images: [...page.images].map(image => image.naturalWidth),
    verdicts: [...page.querySelectorAll("table:has(.verdict)")[0].querySelectorAll(".verdict")]
      .map(verdict => verdict.innerText),
    text: page.body.innerText,
    scripts: page.scripts.length,
  });
};
</script>"""


@pytest.fixture(scope="module")
def report():
    return rsdfo2.verify(replace(problems.saddle(30, rank=1), name=NAME), p=3, runs=2, rng=7)


@pytest.fixture(scope="module")
def page(report, tmp_path_factory):
    return write_report([report], tmp_path_factory.mktemp("report"))


def test_the_page_has_its_parts_in_order_and_needs_no_other_file(report, page):
    text = page.read_text(encoding="utf-8")
    sections = re.findall(r'<(?:section|details) id="(\w+)"', text)
    assert sections == ["answers", "verdicts", "figures", "formulas", "parameters", "versions"]
    assert set(re.findall(r'(?:src|href)="(#|data:|.)', text)) == {"data:"}
    assert "No claim was violated" in text
    for fact in report.traces[1].seed, report.versions["numpy"], html.escape(NAME):
        assert str(fact) in text


def test_a_false_constant_heads_the_page(tmp_path):
    problem = replace(problems.saddle(30, rank=1), hessian_bound=0.5)
    report = rsdfo2.verify(problem, p=3, runs=1, edition="sharpened", rng=0)
    text = write_report([report], tmp_path).read_text(encoding="utf-8")
    header = text[text.index("<header>") : text.index("</section>")]
    assert "a stated constant or rule is false" in header
    assert "assumption-3.2" in header
    assert "M is understated" in text


@pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on PATH")
def test_the_page_renders_at_phone_width(report, page, tmp_path):
    frame = page.with_name("frame.html")
    frame.write_text(FRAME, encoding="utf-8")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [CHROMIUM, *FLAGS, *as_root, f"--user-data-dir={tmp_path}", "--dump-dom"]
    browser = subprocess.run(
        [*command, frame.as_uri()], capture_output=True, encoding="utf-8", check=True, timeout=120
    )
    seen = json.loads(html.unescape(re.search("<body>(.*)</body>", browser.stdout, re.S)[1]))
    assert seen["overflow"] == 0
    assert len(seen["images"]) == page.read_text(encoding="utf-8").count("<img") > 10
    assert min(seen["images"]) > 0
    assert seen["verdicts"] == [finding.verdict for finding in report.claims.values()]
    assert NAME in seen["text"]
    assert seen["scripts"] == 0
