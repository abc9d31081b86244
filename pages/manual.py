"""Serves the Markdown pages of docs/ as plain web pages. They keep their paths, so their own links work as they are."""

import re
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from flask import Blueprint, abort, render_template_string, send_from_directory
from markdown_it import MarkdownIt
from werkzeug import Response

from synchroscope import __version__
from synchroscope.components.controls.cards import address, manual_address

FOLDER = Path(__file__).parents[1] / "docs"
CONTENTS = "README.md"
_FRAME = """<!DOCTYPE html>
<html lang="en" class="manual">
<head>
<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>{{ page.title }} · Synchroscope</title><link rel="icon" href="{{ root }}assets/logo.svg">
<link rel="stylesheet" href="{{ root }}assets/style.css"><link rel="stylesheet" href="{{ root }}assets/manual.css">
<script src="{{ root }}assets/scheme.js"></script>
</head>
<body>
<a class="skip" href="#text">Skip to the content</a>
<header class="masthead">
  <a class="brand" href="{{ root }}"><span class="icon icon-logo"></span>Synchroscope</a>
  <a href="{{ link('') }}">Manual of version {{ version }}</a>
</header>
<main id="text">{{ page.html | safe }}</main>
<nav aria-label="Pages of the manual">
{% for part, title, path in contents %}
  {% if part %}<b>{{ part }}</b>
  {% elif path != name %}<a href="{{ link(path) }}">{{ title }}</a>
  {% else %}<a href="#" aria-current="page">{{ title }}</a>
    {% for anchor, section in page.sections.items() %}<a class="section" href="#{{ anchor }}">{{ section }}</a>
    {% endfor %}
  {% endif %}
{% endfor %}
</nav>
</body>
</html>"""

routes = Blueprint("manual", __name__, url_prefix="/manual")


class Rendered(NamedTuple):
    title: str
    sections: dict[str, str]  # the titles of the second level, by their anchors
    html: str


def render(text: str) -> Rendered:
    """Turn Markdown into HTML, in which each heading has the anchor that GitHub gives it."""
    markdown = MarkdownIt().enable("table")
    tokens = markdown.parse(text)
    headings: dict[str, dict[str, str]] = {}
    for token, following in pairwise(tokens):
        if token.type == "heading_open":
            anchor = re.sub(r"[^\w -]", "", following.content.lower()).replace(" ", "-")
            token.attrSet("id", anchor)
            headings.setdefault(token.tag, {})[anchor] = following.content
    (title,) = headings["h1"].values()
    return Rendered(title, headings.get("h2", {}), markdown.renderer.render(tokens, markdown.options, {}))


@routes.get("/")
@routes.get("/<path:name>")
def read(name: str = CONTENTS) -> str | Response:
    if name.startswith(("pictures/", "examples/")):
        return send_from_directory(FOLDER, name)
    # The headings of the table of contents, and the pages under them.
    contents = re.findall(r"^## (.*)|^\| \[(.*?)\]\((.*?)\)", (FOLDER / CONTENTS).read_text("utf-8"), re.MULTILINE)
    if name != CONTENTS and name not in [path for *_, path in contents]:
        abort(404)
    page = render((FOLDER / name).read_text("utf-8"))
    return render_template_string(
        _FRAME, page=page, name=name, contents=contents, root=address("/"), link=manual_address, version=__version__
    )
