"""The findings in words that open the overview and the report. Sentences appear as their results come."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from dash import dcc, get_relative_path, html

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.exploration import reference_advice
from synchroscope.analysis.reference_check import Check
from synchroscope.analysis.seizures.marks import Seizure, seizures_of
from synchroscope.components import findings, words
from synchroscope.components.controls.cards import labelled
from synchroscope.components.figures.delays import arrows, wave_words
from synchroscope.components.figures.seizures.seizure_words import Statement, joining_statement, likeness_statement
from synchroscope.pages.results import clusters, delays, propagation, seizure_results, synchrony, topography
from synchroscope.pages.shared import reference_check
from synchroscope.pages.shared.context import Context, EmptyError, NotReadyError
from synchroscope.pages.shared.views import View
from synchroscope.workspace.selection import Selection

_WAVE_SECONDS = 20.0  # after a seizure's onset; its rhythm changes as it goes on


@dataclass(frozen=True)
class Finding:
    statement: Statement
    page: str
    view: str  # that shows it
    selection: Selection
    check: str = ""  # the check against other references that it still lacks
    concerns: Callable[[Any], bool] = lambda _item: True  # which items of that check


def _seizure(context: Context) -> Iterator[Finding]:
    followed, selection = seizure_results.load(context), context.selection
    statement = joining_statement(followed.result, context.layout, followed.seizure)
    is_several = followed.result.sizes["seizure"] > 1
    if not followed.result["joins"].count():
        return
    joins = followed.result["joins"].sel(seizure=followed.seizure).to_series()
    earliest = set(joins.index[joins <= joins.min() + followed.result.attrs["window"] / 2])
    statement = statement._replace(finding=f"Seizure {followed.seizure}: " * is_several + statement.finding)
    yield Finding(statement, "seizure", "raster", selection, "seizure", lambda contact: contact.channel in earliest)
    if is_several:
        yield Finding(likeness_statement(followed.result), "seizure", "likeness", selection)


def first_seizure(context: Context) -> Seizure | None:
    """Unless the user has chosen a time of their own."""
    selection = context.selection
    if selection.time or selection.condition or not context.plan.over_time:
        return None
    return next(iter(seizures_of(context.summary.marks, context.setup.preparation.marks)), None)


def wave_selection(context: Context) -> Selection:
    if (seizure := first_seizure(context)) is None:
        return context.selection
    end = min(seizure.end or context.summary.duration, seizure.onset + _WAVE_SECONDS)
    return context.selection.changed(time=(seizure.onset, end))


def _wave(context: Context) -> Iterator[Finding]:
    selection = wave_selection(context)
    result = propagation.load(context.at(selection))
    if result["p"].isnull():
        raise EmptyError("A wave needs positions, and enough signal.")
    if wave_words.has_wave(result):
        yield Finding(findings.wave_statement(result), "propagation", "wave", selection)


def _clusters(context: Context) -> Iterator[Finding]:
    result, selection = clusters.load(context), context.selection
    if shared := findings.shared_statement(result, selection.time):
        yield Finding(shared[0], "clusters", "strings", selection.changed(window=round(shared[1], 3)))
    if commonest := findings.commonest_group(result, selection.time):
        letter, shares = commonest
        statement = findings.cluster_statement(result, context.layout, letter, shares, selection.time)
        shown = selection.changed(group=letter)
        yield Finding(statement, "clusters", "groups", shown, "clusters", lambda cluster: cluster.letter == letter)


def _difference(context: Context) -> Iterator[Finding]:
    result, selection = topography.P_VALUES.load(context), context.selection
    is_picked = bool(selection.time or selection.band)
    if statement := findings.difference_statement(result, context.layout, context.prepared.conditions, is_picked):
        yield Finding(statement, "topography", "p-values", selection.changed(local="hts"), "topography")


def _delay(context: Context) -> Iterator[Finding]:
    try:
        events = delays.EVENTS.load(context)
    except EmptyError:
        return
    clear = events[~events["zero_lag"] & ~events["ambiguous"]]
    for event in arrows.strongest(clear, context.layout, 1, None).itertuples():
        pair = (event.source, event.sink)
        yield Finding(
            findings.delay_statement(event, len(clear), context.layout.regions),
            "delays",
            "arrows",
            context.selection.changed(event=event.Index, channels=pair),
            "delays",
            lambda arrow, pair=pair: (arrow.source, arrow.sink) == pair,  # type: ignore[misc]
        )


@dataclass(frozen=True)
class _Topic:
    name: str
    absence: str  # follows "There is"; {when} is the time that was searched for a wave
    find: Callable[[Context], Iterator[Finding]]
    is_extra: bool = False  # needs jobs that the overview's pictures do not
    applies: Callable[[Context], bool] = lambda _context: True


def _may_have_wave(context: Context) -> bool:
    """On the scalp, a wave over all times and frequencies would mean nothing."""
    has_positions = any(place.xyz for place in context.layout.places.values())
    return has_positions and (context.layout.style != "head" or bool(context.selection.band))


_TOPICS = (
    _Topic("the seizure", "no contact that locks more in the seizure", _seizure, True, seizure_results.has_seizures),
    _Topic("clusters", "no recurring cluster", _clusters),
    _Topic("the difference between A and B", "no local difference between A and B", _difference),
    _Topic("waves", "no travelling wave{when}", _wave, True, _may_have_wave),
    _Topic("delays", "no clear delay", _delay),
)


@dataclass
class Survey:
    findings: list[Finding] = field(default_factory=list)
    closing: str = ""
    awaited: list[NotReadyError] = field(default_factory=list)


def _running(context: Context) -> list[NotReadyError]:
    """The jobs of the overview's own pictures, which no job of the findings may get ahead of."""
    errors = []
    for view in (synchrony.MAP, clusters.STRINGS, topography.LOCAL, topography.P_VALUES, delays.ARROWS):
        try:
            with suppress(EmptyError, InputError):
                view.load(context)
        except NotReadyError as error:
            errors += [error] * error.job.active
    return errors


def _checks(context: Context, finding: Finding) -> list[Check]:
    """With every reference if the user asked for that. A seizure is always tried with one other."""
    references = None
    if reference_check.SWITCH not in context.selection.show:
        if finding.check != "seizure":
            return []
        preparation = context.setup.preparation
        others = [
            name for name in reference_advice(context.summary, preparation).suitable if name != preparation.reference
        ]
        references = ["bipolar"] if "bipolar" in others else others[:1]  # Its channels share least.
    with suppress(EmptyError, InputError):
        checks = reference_check.run_check(finding.check, context, references).checks
        return [check for check in checks if finding.concerns(check.finding)]
    return []


def _checked(context: Context, finding: Finding, survey: Survey) -> Finding:
    if not finding.check or survey.awaited:
        return finding
    try:
        sentence = findings.reference_sentence(_checks(context, finding))
    except NotReadyError as error:
        survey.awaited += [error] * error.job.active
        return finding
    statement = finding.statement._replace(doubt=f"{sentence} {finding.statement.doubt}".strip())
    return replace(finding, statement=statement, check="" if sentence else finding.check)


def survey_of(whole: Context) -> Survey:
    """For the selected time, band and condition, and all channels. It waits only for the preparation."""
    if Survey in whole.shared:
        survey: Survey = whole.shared[Survey]
        return survey
    _ = whole.prepared
    context = whole.at(whole.selection.changed(channels=(), second=(), window=None, event=None, group="", pin=None))
    running = _running(whole)
    survey = Survey(awaited=list(running))
    absent, untested, waiting = list[str](), list[str](), list[str]()
    wave_time = wave_selection(context).time
    when = f" at {words.span(*wave_time, 's')}" if wave_time else ""
    for topic in _TOPICS:
        try:
            if not topic.applies(context):
                continue
            if topic.is_extra and running:
                raise running[0]
            new = list(topic.find(context))
            survey.findings += new
            absent += [topic.absence.format(when=when)] * (not new)
        except NotReadyError as error:
            survey.awaited += [error] * error.job.active
            (waiting if error.job.active else untested).append(topic.name)
        except (EmptyError, InputError):
            untested.append(topic.name)
    survey.findings = [_checked(context, finding, survey) for finding in survey.findings]
    if survey.awaited and not waiting and not running:
        waiting.append("other references")
    survey.closing = findings.closing(bool(survey.findings), absent, untested, waiting)
    if not survey.awaited and any(finding.check for finding in survey.findings):
        survey.closing = f"{survey.closing} Other references were tried only where a sentence says so.".strip()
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
    return str(get_relative_path(f"/{finding.page}{finding.selection.search()}"))


def _draw(_context: Context, survey: Survey) -> tuple[Any, None]:
    items = [
        html.Li([dcc.Link(finding.statement.finding, href=_address(finding)), " ", finding.statement.doubt])
        for finding in survey.findings
    ]
    return html.Ul([*items, *[html.Li(survey.closing)] * bool(survey.closing)]), None


def _version(context: Context) -> Any:
    survey = survey_of(context)
    return [survey.closing, *((finding.statement, _address(finding)) for finding in survey.findings)]


FINDINGS = View("findings", "html", load=survey_of, draw=_draw, version=_version)
# Never seen. It keeps the page asking while the sentences that are there already stay readable.
AWAITED = View("findings-awaited", "html", load=finished_survey, draw=lambda _context, _survey: (None, None))


def panel() -> html.Section:
    """Until it is unfolded, it has a line for each finding and a fixed height, so no picture moves as they arrive."""
    heading = html.Div([html.H2("Findings"), html.Details(html.Summary("In full"))])
    return html.Section(
        [heading, FINDINGS.render(), AWAITED.render()], id="findings", tabIndex=0, **labelled("Findings")
    )
