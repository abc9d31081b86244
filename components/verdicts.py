"""The check against other references, in words: each finding, and whether it holds."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

from dash import html

from synchroscope.analysis.errors import listing
from synchroscope.analysis.reference_check import Arrow, Check, Cluster, Difference, Finding, Verdict
from synchroscope.components import words
from synchroscope.components.controls import tables

_VERDICTS: dict[Verdict, str] = {
    "holds": "Holds",
    "depends": "Holds in part",
    "fails": "Does not hold",
    "unchecked": "Cannot be checked",
}
_ANSWERS = {True: "Found", False: "Not found", None: "No channel there"}
_MOST_LISTED = 40


def _describe(finding: Finding, most_channels: int = 8) -> str:
    if isinstance(finding, Cluster):
        return f"Cluster {finding.letter}: {listing(finding.channels, most_channels)}"
    if isinstance(finding, Arrow):
        lead = words.leads(finding.source, finding.sink, finding.delay) + " or more" * finding.may_be_longer
        return f"{lead}, {words.span(*finding.band, 'Hz')}"
    return _describe_differences([finding])


def _describe_differences(alike: Sequence[Difference]) -> str:
    title = "In the seizure" if alike[0].joins else f"Higher in {'A' if alike[0].is_higher_in_a else 'B'}"
    return f"{title}: {', '.join(one.channel for one in alike)}"


def _evidence(check: Check) -> str:
    sentences = []
    for answer, text in _ANSWERS.items():
        if names := [words.CHOICES[name].lower() for name, recurs in check.recurs.items() if recurs is answer]:
            sentences.append(f"{text}: {', '.join(names)}.")
    return " ".join(sentences)


def _lines(checks: Sequence[Check]) -> list[tuple[str, Check]]:
    """Contacts that fared alike share a line, those that hold first. Clusters and arrows keep their order."""
    alike: dict[Any, list[Difference]] = defaultdict(list)
    examples = {}
    for check in checks:
        if not isinstance(check.finding, Difference):
            return [(_describe(check.finding), check) for check in checks]
        key = (list(_VERDICTS).index(check.verdict), check.finding.is_higher_in_a, _evidence(check))
        alike[key].append(check.finding)
        examples[key] = check
    return [(_describe_differences(alike[key]), examples[key]) for key in sorted(alike)]


def verdict_list(checks: Sequence[Check]) -> html.Ul:
    lines = _lines(checks)
    items = [
        html.Li(
            [
                html.B(_VERDICTS[check.verdict], className=f"verdict {check.verdict}"),
                html.Div([html.Div(text), html.Div(_evidence(check), className="dim")]),
            ]
        )
        for text, check in lines[:_MOST_LISTED]
    ]
    if len(lines) > _MOST_LISTED:
        items.append(html.Li(f"The CSV has all {len(lines)}.", className="dim"))
    return html.Ul(items, className="verdicts", tabIndex=0)


def tally(checks: Sequence[Check]) -> str:
    counts = Counter(check.verdict for check in checks)
    return " ".join(f"{text}: {counts[name]} of {len(checks)}." for name, text in _VERDICTS.items() if counts[name])


def verdict_table(checks: Sequence[Check]) -> tables.Table:
    references = list(checks[0].recurs)
    columns = [tables.column("finding", "Finding"), tables.column("verdict", "Verdict")]
    rows = [
        {
            "finding": _describe(check.finding, 1000),
            "verdict": _VERDICTS[check.verdict],
            **{name: _ANSWERS[check.recurs[name]] for name in references},
        }
        for check in checks
    ]
    return tables.Table([*columns, *(tables.column(name, words.CHOICES[name]) for name in references)], rows)
