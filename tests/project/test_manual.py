"""The manual's examples run, its links and the help buttons lead somewhere, and the app serves it."""

import re
import runpy
import shlex
from pathlib import Path
from urllib.parse import urljoin

import pytest
from flask import Flask

from driving import LOGIN, TOKEN
from synchroscope import __version__, cli
from synchroscope.cli import arguments
from synchroscope.components.controls.cards import Help
from synchroscope.pages import manual
from synchroscope.pages.runtime.site import declared
from synchroscope.workspace.web.access import Access, guard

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


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    app = Flask(__name__)
    app.config["PREFIX"] = ""
    app.register_blueprint(manual.routes)
    guard(app, Access(TOKEN), tmp_path_factory.mktemp("data"), [])
    return app.test_client()


def broken(client, addresses):
    """Those whose page is not served, or lacks their anchor."""
    parts = {address: address.partition("#")[::2] for address in addresses}
    answers = {path: client.get(path, headers=LOGIN, buffered=True) for path in {path for path, _ in parts.values()}}
    return sorted(
        address
        for address, (path, anchor) in parts.items()
        if answers[path].status_code != 200 or (anchor and f'id="{anchor}"' not in answers[path].text)
    )


def test_every_page_is_served_and_every_link_in_it_leads_somewhere(client):
    pages = [f"/manual/{page.relative_to(manual.FOLDER).as_posix()}" for page in manual.FOLDER.rglob("*.md")]
    inward = r'(?:href|src)="(?!https:|/assets/|/")(.*?)"'
    links = {urljoin(page, link) for page in pages for link in re.findall(inward, client.get(page, headers=LOGIN).text)}
    assert {"/manual/guide/views.md#words", "/manual/pictures/overview.png"} <= links
    assert broken(client, {*pages, *links}) == []


def test_every_help_button_has_its_section(client):
    sections = {hint.section for hint in declared(Help)}
    assert len(sections) > 10
    assert all("#" in section for section in sections)
    missing = "/manual/guide/views.md#no-such-section"
    assert broken(client, {missing, *(f"/manual/{section}" for section in sections)}) == [missing]


def test_only_the_manual_is_served_and_only_after_logging_in(client):
    assert client.get("/manual/").status_code == client.get("/manual/pictures/overview.png").status_code == 401
    for name in ("scripts/pictures.py", "../README.md", "pictures/../../app.py", "guide/none.md"):
        assert client.get(f"/manual/{name}", headers=LOGIN).status_code == 404


@pytest.mark.parametrize("name", ["README.md", "CHANGELOG.md"])
def test_every_link_beside_the_manual_has_its_target(name):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", (ROOT / name).read_text("utf-8")):
        assert (ROOT / path).exists()
        assert not anchor or f'id="{anchor}"' in manual.render((ROOT / path).read_text("utf-8")).html


def test_the_citation_and_the_changelog_have_the_version():
    assert f"\nversion: {__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert f"\n## {__version__}\n" in (ROOT / "CHANGELOG.md").read_text("utf-8")


def test_the_reference_follows_the_docstrings():
    page = runpy.run_path(ROOT / "docs/scripts/reference.py")["page"]()
    assert all(f"### {name}\n" in page for name in ("read", "delays", "kuramoto"))
    assert (ROOT / "docs/reference/functions.md").read_text("utf-8") == page, "Run make manual."
