"""The manual's links lead somewhere, and its commands are ones that gpsdod takes."""

import re
import shlex
from pathlib import Path

import pytest

from gpsdod.cli import build_parser
from gpsdod.cli.init import benches
from gpsdod.service.config.file import parse_settings

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
STARTS = sorted((ROOT / "docs" / "start").glob("*.md"))


def prose(path):
    return re.sub(r"(?ms)^```.*?^```", "", path.read_text(encoding="utf-8"))


def anchors(path):
    headings = re.findall(r"(?m)^#+ (.*)", prose(path))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(path):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(path)):
        name, _, anchor = link.partition("#")
        yield (path.parent / name).resolve() if name else path, anchor


def test_every_link_leads_somewhere():
    broken = [
        f"{page.relative_to(ROOT)}: {target.name}#{anchor}"
        for page in PAGES
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert not broken


def test_every_page_is_linked_from_another():
    linked = {target for page in PAGES for target, _ in links(page) if target != page}
    assert not set(PAGES[1:]) - linked


def test_no_figure_names_a_commit():
    digits = r"\b(?=\d*[a-f])(?=[a-f]*\d)[0-9a-f]{7,40}\b"
    named = rf"(?:[Cc]ommit|[Aa]t|of|in|since) `?{digits}"
    assert not [found for page in PAGES for found in re.findall(named, prose(page))]


@pytest.mark.parametrize("page", STARTS, ids=lambda path: path.stem)
def test_the_first_steps_are_valid(page):
    text, parser = page.read_text(encoding="utf-8"), build_parser()
    commands = [
        parser.parse_args(shlex.split(c)) for c in re.findall(r"(?m)^    gpsdod (.*)", text)
    ]
    assert commands[0].command == "init"
    for addition in re.findall(r"(?s)```yaml\n(.*?)```", text):
        parse_settings(benches()[commands[0].bench] + addition)
