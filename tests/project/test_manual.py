"""The manual's examples run, and its links lead somewhere."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

from synchroscope import cli
from synchroscope.cli import arguments

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(page):
    return re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("manual")
    assert cli.main(["demo", "flanker", "--out", str(path / "recording.edf")]) == 0
    return path


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_the_examples_run(page, folder, monkeypatch):
    """A command that would serve, or needs a cluster, only has its flags checked."""
    monkeypatch.chdir(folder)
    for language, text in blocks(page):
        if language == "python":
            exec(text, {})
        for line in re.findall(r"^(?:\w+=\S+ )*synchroscope (.*)", text.replace("\\\n", ""), re.MULTILINE):
            words = shlex.split(line, comments=True)
            if words[0] == "serve" or "--scheduler" in words:
                assert arguments._parser(*words).parse_args(words).action
            else:
                assert cli.main(words) == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_has_its_target(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists()
        titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]


def test_the_reference_follows_the_docstrings():
    page = runpy.run_path(ROOT / "docs/scripts/reference.py")["page"]()
    assert all(f"### {name}\n" in page for name in ("read", "delays", "kuramoto"))
    assert (ROOT / "docs/reference/functions.md").read_text("utf-8") == page, "Run make manual."
