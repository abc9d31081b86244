"""The findings that open the overview and the report. They appear as their results come."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any, get_args

import xarray as xr
from dash import dcc, html

from synchroscope.analysis.errors import InputError, listing
from synchroscope.analysis.seizures.course import of_kind
from synchroscope.analysis.stats.significance import SIGNIFICANT, State
from synchroscope.components import findings, words
from synchroscope.components.controls.cards import address, labelled
from synchroscope.components.figures.clusters.cluster_words import cluster_statement, shared_statement
from synchroscope.components.figures.delays.wave_words import wave_statement
from synchroscope.components.figures.seizures.seizure_words import (
    earliest,
    leading_kind,
    likeness_statement,
    seizure_statement,
)
from synchroscope.components.statement import Statement
from synchroscope.pages.results import clusters, delays, propagation, seizure_results, synchrony, topography
from synchroscope.pages.results.differences import difference_findings
from synchroscope.pages.runtime.context import Context, NotReadyError
from synchroscope.pages.runtime.viewing import EmptyError
from synchroscope.pages.runtime.views import View
from synchroscope.pages.shared import reference_check
from synchroscope.workspace.selection import Range, Selection

_MOST_HEADLINES = 3


@dataclass(frozen=True)
class Finding:
    statement: Statement
    page: str
    view: str  # that shows it
    selection: Selection
    check: str = ""  # its check against other references
    concerns: Callable[[Any], bool] = lambda _item: True  # which items of that check
    topic: str = ""
    contacts: Sequence[str] = ()  # that it rests on
    spans: Sequence[Range] | None = None  # in which it does, in s of the recording; None for all the time


def _seizure_spans(context: Context, result: xr.Dataset, number: int) -> list[Range]:
    """Empty if the seizure lies in another recording, whose clipping the Seizure page names."""
    onset, end = (float(result[edge].sel(seizure=number)) for edge in ("onset", "end"))
    return [] if context.selection.set_a else [(onset, end if end > onset else context.summary.duration)]


def _seizure(context: Context) -> Iterator[Finding]:
    result = seizure_results.load(context)
    number = seizure_results.shown_number(context, result)
    statement, kind = seizure_statement(result, context.layout, number), leading_kind(result, number)
    shown, selection = of_kind(result, kind), context.selection.changed(change=kind)
    if is_several := result.sizes["seizure"] > 1:
        statement = statement._replace(text=f"Seizure {number}: {statement.text}")
    first = earliest(shown.sel(seizure=number))
    joined = shown["joins"].sel(seizure=number).dropna("channel")["channel"].values.tolist()
    found = Finding(statement, "seizure", "raster", selection, "seizure", lambda contact: contact.channel in first)
    yield replace(found, contacts=joined, spans=_seizure_spans(context, result, number))
    if is_several and shown["joins"].count():
        yield Finding(likeness_statement(shown), "seizure", "likeness", selection)


def _wave(context: Context) -> Iterator[Finding]:
    selection = propagation.wave_selection(context)
    statement, spans = wave_statement(propagation.load(context.at(selection))), context.at(selection).spans
    yield Finding(statement, "propagation", "wave", selection, contacts=context.prepared.channels, spans=spans)


def _clusters(context: Context) -> Iterator[Finding]:
    result, selection = clusters.in_selection(context, clusters.load(context)), context.selection
    statement, letter = cluster_statement(result, context.layout, selection.time)
    shown, view = selection.changed(group=letter), "groups" if letter else "strings"
    found = Finding(statement, "clusters", view, shown, "clusters", lambda cluster: cluster.letter == letter)
    if letter:
        is_member = result["group_index"] == result["group"].values.tolist().index(letter) + 1
        windows = result.isel(window=is_member.any("channel"))
        members = result["channel"].values[result["group_members"].sel(group=letter).values.astype(bool)].tolist()
        spans = list(zip(windows["tmin"].values.tolist(), windows["tmax"].values.tolist(), strict=True))
        found = replace(found, contacts=members, spans=spans)
    yield found
    if shared := shared_statement(result, selection.time):
        yield Finding(shared[0], "clusters", "strings", selection.changed(window=round(shared[1], 3)))


def _difference(context: Context) -> Iterator[Finding]:
    for statement, selection in difference_findings(context):
        found = Finding(statement, "topography", "p-values", selection, "topography")
        if statement.state == "shown":
            result = topography.load_test(context)
            differing = result["channel"].values[result["p_corrected"].values <= SIGNIFICANT].tolist()
            found = replace(found, contacts=differing, spans=list(chain(*context.compared_periods)))
        yield found


def _delay(context: Context) -> Iterator[Finding]:
    statement, event = delays.statement_in(context, delays.load(context))
    pair = (event.source, event.sink) if event else ()
    shown = context.selection.changed(event=event.Index if event else None, channels=pair)
    found = Finding(statement, "delays", "arrows", shown, "delays", lambda arrow: (arrow.source, arrow.sink) == pair)
    yield replace(found, contacts=pair, spans=context.delay_spans)


@dataclass(frozen=True)
class _Topic:
    name: str
    page: str
    find: Callable[[Context], Iterator[Finding]]
    is_extra: bool = False  # needs jobs that the overview's pictures do not
    applies: Callable[[Context], bool] = lambda _context: True


def _may_have_wave(context: Context) -> bool:
    """On the scalp, a wave over all times and frequencies would mean nothing."""
    has_positions = any(place.xyz for place in context.layout.places.values())
    return has_positions and (context.layout.style != "head" or bool(context.selection.band))


_TOPICS = (
    _Topic("the seizure", "seizure", _seizure, True, seizure_results.has_seizures),
    _Topic("clusters", "clusters", _clusters),
    _Topic("A against B", "topography", _difference),
    _Topic("waves", "propagation", _wave, True, _may_have_wave),
    _Topic("delays", "delays", _delay),
)


@dataclass
class Survey:
    findings: list[Finding] = field(default_factory=list)  # in the order of their states
    waiting: list[str] = field(default_factory=list)  # topics
    awaited: list[NotReadyError] = field(default_factory=list)


def _running(context: Context) -> list[NotReadyError]:
    """The jobs of the overview's own pictures, which no job of the findings may get ahead of."""
    errors = []
    for view in (synchrony.MAP, clusters.STRINGS, topography.LOCAL, topography.P_VALUES, delays.ARROWS):
        try:
            with suppress(EmptyError, InputError):
                view.load(context)
        except NotReadyError as error:
            errors += [error] if error.job.active else []
    return errors


def _checked(context: Context, finding: Finding) -> Finding:
    """Against other references, if the user asked for that."""
    if not finding.check or finding.statement.state != "shown" or reference_check.SWITCH not in context.selection.show:
        return finding
    with suppress(EmptyError, InputError):
        checks = reference_check.run_check(finding.check, context.at(finding.selection)).checks
        own = [check for check in checks if finding.concerns(check.finding)]
        return replace(finding, statement=findings.after_checks(finding.statement, own))
    return finding


def _with_clipping(context: Context, finding: Finding) -> Finding:
    """Clipping is kept, since seizures clip, but it distorts the phase. Times within trials are not the recording's."""
    names = context.prepared.cleaning.clipping_in(finding.contacts, finding.spans if context.over_time else None)
    if not names or finding.statement.state != "shown":
        return finding
    text = f"{finding.statement.text} The amplifier clips at {listing(names, 3)}."
    return replace(finding, statement=finding.statement._replace(text=text))


def _outside(context: Context) -> str:
    """Why the selected time cannot be tested, if it lies beyond the data."""
    (start, stop), time = context.plan.time_limits, context.selection.time
    if time and (time[0] >= stop or time[1] <= start):
        return f"The data run from {words.span(start, stop, 's')}. Select a time within that."
    return ""


def _untested(context: Context, topic: _Topic, reason: str) -> Finding:
    statement = Statement("not tested", f"Not tested: {topic.name}. {reason}")
    return Finding(statement, topic.page, "", context.selection, topic=topic.name)


def _of_topic(context: Context, topic: _Topic, running: list[NotReadyError]) -> list[Finding]:
    if not topic.applies(context):
        return []
    if topic.page in ("clusters", "propagation", "delays") and (reason := _outside(context)):
        return [_untested(context, topic, reason)]
    if topic.is_extra and running:
        raise running[0]
    return [replace(_with_clipping(context, _checked(context, one)), topic=topic.name) for one in topic.find(context)]


def survey_of(whole: Context) -> Survey:
    """For the selected time, band and condition, and all channels. It waits only for the preparation."""
    if Survey in whole.shared:
        survey: Survey = whole.shared[Survey]
        return survey
    _ = whole.prepared
    context = whole.at(whole.selection.changed(channels=(), second=(), window=None, event=None, group="", pin=None))
    running = _running(whole)
    survey = Survey(awaited=list(running))
    for topic in _TOPICS:
        try:
            survey.findings += _of_topic(context, topic, running)
        except NotReadyError as error:
            if error.job.active:
                survey.awaited.append(error)
                survey.waiting.append(topic.name)
            else:
                survey.findings.append(_untested(context, topic, error.job.error or "It was cancelled."))
        except (EmptyError, InputError) as error:
            survey.findings.append(_untested(context, topic, str(error)))
    survey.findings.sort(key=lambda finding: get_args(State).index(finding.statement.state))
    whole.shared[Survey] = survey
    return survey


def finished_survey(context: Context) -> Survey:
    if (survey := survey_of(context)).awaited:
        first, *others = survey.awaited
        raise NotReadyError(
            first.job, [*first.others, *(job for error in others for job in (error.job, *error.others))]
        )
    return survey


def _address(finding: Finding) -> str:
    return address(f"/{finding.page}{finding.selection.search()}")


def _draw(_context: Context, survey: Survey) -> tuple[Any, None]:
    """Three lines, and one that sums up the rest until they are unfolded."""
    items = []
    for number, finding in enumerate(survey.findings):
        state, text = finding.statement
        line = dcc.Link(text, href=_address(finding)) if state in ("shown", "explained") else text
        classes = f"{state.replace(' ', '-')}{' further' if number >= _MOST_HEADLINES else ''}"
        items.append(html.Li(line, className=classes, title=text))
    further = [(finding.statement.state, finding.topic) for finding in survey.findings[_MOST_HEADLINES:]]
    if rest := findings.summed_up(further, survey.waiting):
        items.append(html.Li(rest, className="rest"))
    return html.Ul(items), None


def _version(_context: Context, survey: Survey) -> Any:
    return [survey.waiting, *((finding.statement, _address(finding)) for finding in survey.findings)]


FINDINGS = View("findings", "html", load=survey_of, draw=_draw, version=_version)
# Never seen. It keeps the page asking while the sentences that are there already stay readable.
AWAITED = View("findings-awaited", "html", load=finished_survey, draw=lambda _context, _survey: (None, None))


def panel() -> html.Section:
    """Until it is unfolded, it has a line for each finding and a fixed height, so no picture moves as they arrive."""
    heading = html.Div([html.H2("Findings"), html.Details(html.Summary("In full"))])
    return html.Section(
        [heading, FINDINGS.render(), AWAITED.render()], id="findings", tabIndex=0, **labelled("Findings")
    )
