"""The report: one HTML file that needs no network, and prints."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import jinja2
import xarray as xr
from plotly.io.json import to_json_plotly
from plotly.offline import get_plotlyjs

from synchroscope.analysis.catalogue import ANALYSES
from synchroscope.analysis.clusters.comparing.zones import ZONES
from synchroscope.analysis.provenance.methods import Methods, methods_of
from synchroscope.analysis.provenance.script import script_of
from synchroscope.analysis.stats.significance import State
from synchroscope.components.controls.tables import Table
from synchroscope.components.figures.plots import Figure

_MOST_ROWS = 20


@dataclass
class Exhibit:
    title: str
    caption: str = ""
    figure: Figure | None = None
    table: Table | None = None
    scope: str = ""
    credit: str = ""  # of a template brain
    anchor: str = ""


@dataclass
class Sentence:
    state: State
    text: str
    anchor: str = ""  # of the exhibit that shows it


@dataclass
class Section:
    title: str
    note: str = ""
    exhibits: list[Exhibit] = field(default_factory=list)
    sentences: list[Sentence] = field(default_factory=list)  # its findings


_TEMPLATE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:">
<title>Synchroscope report</title>
<style>
  body { width: 680px; margin: 24px auto; color: #1d2329; font: 14px/1.45 "Segoe UI", Helvetica, Arial, sans-serif; }
  h1, h2, h3 { margin: 1.2em 0 0.3em; line-height: 1.2; break-after: avoid; }
  h2 { padding-top: 0.5em; border-top: 1px solid #d5dae0; }
  h3 { font-size: 14px; }
  figure { margin: 0; break-inside: avoid; }
  figcaption, .dim { color: #5c6670; font-size: 12.5px; }
  .scope { font-style: italic; }
  .findings li { margin-bottom: 4px; }
  .findings a { color: #0b62a8; font-weight: 600; text-decoration: none; }
  .plot { height: 300px; }
  .note { padding: 6px 12px; border-left: 3px solid #0b62a8; white-space: pre-wrap; break-after: avoid; }
  table { width: 100%; border-collapse: collapse; font-size: 12px; }
  th, td { padding: 2px 6px; border-bottom: 1px solid #d5dae0; text-align: left; vertical-align: top; }
  td, pre, .note { overflow-wrap: anywhere; }
  th { white-space: nowrap; }
  td:last-child { min-width: 9em; }
  pre { font-size: 10.5px; white-space: pre-wrap; }
  @page { margin: 14mm; }
  @media print { body { margin: 0 auto; } }
</style>
</head>
<body>
<h1>Synchroscope report</h1>
<p id="about">{{ about }} Report of {{ today }}.</p>
<p class="dim">Made with a research tool, not a medical device. It explores synchrony, and does not locate a focus.</p>
{% if zones %}
<p>Marked contacts.{% for title, contacts in zones %} <b>{{ title }}</b>: {{ contacts }}.{% endfor %}</p>
{% endif %}
{% for section in sections %}
<h2>{{ section.title }}</h2>
{% if section.note %}<p class="note">{{ section.note }}</p>{% endif %}
{% if section.sentences %}<ul class="findings"{% if loop.first %} id="findings"{% endif %}>
{% for sentence in section.sentences %}
<li>{% if sentence.state == "shown" %}<a{% if sentence.anchor %} href="#{{ sentence.anchor }}"{% endif %}>
{{- sentence.text }}</a>
{% elif sentence.state == "explained" %}{{ sentence.text }}
{% else %}<span class="dim">{{ sentence.text }}</span>{% endif %}</li>
{% endfor %}
</ul>{% endif %}
{% for exhibit in section.exhibits %}
<figure{% if exhibit.anchor %} id="{{ exhibit.anchor }}"{% endif %}>
<h3>{{ exhibit.title }}</h3>
{% if exhibit.figure %}<div class="plot" data-figure="{{ to_json(exhibit.figure) }}"></div>{% endif %}
{% if exhibit.table %}<table>
<tr>{% for title in exhibit.table.titles %}<th>{{ title }}</th>{% endfor %}</tr>
{% for row in exhibit.table.texts()[:most_rows] %}
<tr>{% for cell in row %}<td>{{ cell }}</td>{% endfor %}</tr>{% endfor %}
</table>{% endif %}
<figcaption>{{ exhibit.caption }}
{% if exhibit.table and exhibit.table.rows | length > most_rows %}The first {{ most_rows }} rows are shown.{% endif %}
<div class="scope">{{ exhibit.scope }}</div></figcaption>
</figure>
{% endfor %}
{% endfor %}
{% for credit in credits %}<p class="dim">{{ credit }}</p>{% endfor %}
{% if records %}
<h2>Methods</h2>
<div id="methods">{% for record in records %}
<p><b>Result {{ loop.index }}, {{ record.analysis }}.</b> {{ methods[loop.index0] }}</p>{% endfor %}</div>
{% for source in sources %}<p class="dim">{{ source }}</p>{% endfor %}
{% for note in notes %}<p class="dim">{{ note }}</p>{% endfor %}
<h2>Settings and versions</h2>
<table>
{% for record in records %}<tr><th>Result&nbsp;{{ loop.index }}<br>{{ record.analysis }}</th>
<td>{{ settings(record) }}</td></tr>{% endfor %}
<tr><th>Versions</th><td>{{ versions }}</td></tr>
</table>
<h2>Reproduce the numbers</h2>
<p>Save this as <code>reproduce.py</code>, and run it on the original recording. Simulated data it makes by itself.</p>
<pre id="script">{{ script }}</pre>
{% endif %}
<script>{{ plotly | safe }}</script>
<script>
  for (const place of document.querySelectorAll(".plot")) {
    const { data, layout, leastHeight } = JSON.parse(place.dataset.figure);
    if (leastHeight > place.clientHeight) place.style.height = `${leastHeight}px`;
    Plotly.newPlot(place, data, layout, { staticPlot: true, showSendToCloud: false });
  }
</script>
</body>
</html>
"""


def _listed(values: dict[str, Any]) -> str:
    return "; ".join(f"{name} {value}" for name, value in values.items() if value is not None)


def _without_repeats(methods: Sequence[Methods]) -> Iterator[str]:
    """A preparation is described for the first result that has it."""
    preparations = [one.preparation for one in methods]
    for number, one in enumerate(methods):
        first = preparations.index(one.preparation)
        is_new = first == number or not one.preparation
        yield one.text if is_new else " ".join([f"The signal was that of result {first + 1}.", *one.analysis])


def render(
    sections: Sequence[Section],
    results: Sequence[xr.Dataset],
    about: str = "",
    zones: dict[str, list[str]] | None = None,
) -> str:
    """`about` says what the data are. The methods and the script are those of `results`."""
    results = [result for result in results if result.attrs.get("analysis") in ANALYSES]
    records, methods = [result.attrs for result in results], list(map(methods_of, results))
    facts: dict[str, Any] = {}
    if records:
        facts = {
            "methods": list(_without_repeats(methods)),
            "sources": sorted({citation for one in methods for citation in one.citations}),
            "notes": dict.fromkeys(note for record in records for note in json.loads(record["notes"])),
            "versions": " / ".join(dict.fromkeys(_listed(json.loads(record["versions"])) for record in records)),
            "script": script_of(*results),
        }
    return (
        jinja2.Environment(autoescape=True)
        .from_string(_TEMPLATE)
        .render(
            sections=sections,
            about=about,
            today=date.today().isoformat(),
            credits={exhibit.credit for section in sections for exhibit in section.exhibits} - {""},
            records=records,
            zones=[(ZONES[zone], ", ".join(contacts)) for zone, contacts in (zones or {}).items()],
            settings=lambda record: _listed(json.loads(record["settings"])),
            to_json=to_json_plotly,
            most_rows=_MOST_ROWS,
            plotly=get_plotlyjs(),
            **facts,
        )
    )
