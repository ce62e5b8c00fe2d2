"""Every `hearthgrid` command and Python example in the manual runs, in the order of its page."""

import re
import runpy
from functools import partial
from pathlib import Path

import pytest
from terminal import call

from hearthgrid.results.base import ResultBase
from hearthgrid.sim.replay import replay
from hearthgrid.studies import records

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^```(\w+)(?: title=(\S+))?\n(.*?)^```", re.DOTALL | re.MULTILINE)
LINK = re.compile(r"\]\(([^)#:]*)(?:#([^)]*))?\)")
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
# Later flags win, so these shrink the long experiments to a smoke test.
SHRINK = {
    "run": "--time-limit 0.2 --evaluations 70 --no-bound --power-flow sweep",
    "compare": "--runs 1 --evaluations 70 --no-bound --workers 1",
    "pareto": "--points 1 --time-limit 0.2 --workers 1",
}


def commands(text):
    for line in text.replace("\\\n", " ").splitlines():
        if line.startswith("hearthgrid ") and "--scheduler" not in line:
            words, _, comment = line.removeprefix("hearthgrid ").partition(" # ")
            yield words.partition(" > ")[0], 1 if "exit status 1" in comment else 0


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if re.search("^```python|^hearthgrid ", page.read_text("utf-8"), re.MULTILINE)],
    ids=lambda page: page.name,
)
def test_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shrunk, names = page.name in ("systems.md", "studies.md"), {}
    if shrunk:
        monkeypatch.setattr(ResultBase, "save", lambda *_: None)
        # As --power-flow sweep does for `run`. pandapower's replays would take most of the page's time.
        monkeypatch.setattr(records, "replay", partial(replay, power_flow="sweep"))
    for language, title, text in BLOCK.findall(page.read_text("utf-8")):
        if title:
            Path(title).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "sh":
            for words, status in commands(text):
                done = call(f"{words} {SHRINK.get(words.split()[0], '') if shrunk else ''}")
                assert done.exit_code in ((0, 1) if shrunk else (status,)), (words, done.output)


def test_the_reference_matches_the_schema():
    generated = runpy.run_path(str(ROOT / "docs" / "make_reference.py"))["reference"]()
    assert (ROOT / "docs" / "reference.md").read_text("utf-8") == generated, "run docs/make_reference.py"


def anchors(page):
    headings = re.findall("^#+ (.*)", BLOCK.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    known, broken = {page: anchors(page) for page in PAGES}, []
    for page in PAGES:
        for path, anchor in set(LINK.findall(page.read_text("utf-8"))):
            target = (page.parent / path).resolve() if path else page
            if not target.exists() or (anchor and anchor not in known[target]):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []
    listed = {path for path, _ in LINK.findall((ROOT / "README.md").read_text("utf-8"))}
    assert {f"docs/{page.name}" for page in ROOT.glob("docs/*.md")} <= listed
