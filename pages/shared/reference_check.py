"""The button "Check against other references", and the cards that it opens above a page's views."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import dash_mantine_components as dmc
import xarray as xr
from dash import Input, Output, State, html, no_update

from synchroscope.analysis import reference_check
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.exploration import reference_advice
from synchroscope.analysis.reference_check import Check, Findings
from synchroscope.components import verdicts, words
from synchroscope.components.controls.cards import Help, card
from synchroscope.components.scope import Scope
from synchroscope.pages.runtime.callbacks import callback, in_browser
from synchroscope.pages.runtime.context import Context, NotReadyError, go, toggled
from synchroscope.pages.runtime.pages import Page
from synchroscope.pages.runtime.site import site
from synchroscope.pages.runtime.viewing import EmptyError, attribute
from synchroscope.pages.runtime.views import View
from synchroscope.workspace.selection import Selection

SWITCH = "references"
_HELP = Help(
    "The same analysis, run again with each other reference that suits this recording. What holds with all of them "
    "is not made by the reference, though one source can still spread to several contacts. What does not hold may "
    "yet be real: subtracting neighbours also removes what they truly share. A bipolar channel stands for both of "
    "its contacts.",
    "artefacts",
    "methods/preparation.md#check-against-other-references",
)


@dataclass(frozen=True)
class _Subject:
    title: str
    view: str  # which loads the findings
    findings: Callable[[Any, Selection], Sequence[reference_check.Finding]]
    nothing: str


def _differing(result: xr.Dataset, p: str, difference: str) -> list[reference_check.Difference]:
    return reference_check.differences(result[p], result[difference]) if p in result else []


def _compared(result: xr.Dataset, selection: Selection) -> list[reference_check.Difference]:
    return _differing(result, f"{selection.compared}_p_corrected", f"{selection.compared}_difference")


_SUBJECTS = {
    "clusters": _Subject(
        "Recurring clusters",
        "strings",
        lambda result, _: reference_check.recurring_clusters(result),
        "No cluster recurs",
    ),
    "topography": _Subject(
        "Electrodes that differ",
        "p-values",
        lambda result, _: _differing(result, "p_corrected", "hts_difference"),
        "No electrode differs",
    ),
    "compare": _Subject("Contacts that differ", "sides-p", _compared, "No contact differs"),
    "seizure": _Subject(
        "Contacts that change",
        "raster",
        lambda result, selection: reference_check.joining_contacts(
            result[selection.change].sel(seizure=result.attrs["shown"])
        ),
        "No contact changes",
    ),
    "delays": _Subject(
        "Clear delays", "arrows", lambda result, _: reference_check.clear_arrows(result), "No delay is clear"
    ),
}


@dataclass(frozen=True)
class Outcome:
    checks: list[Check]
    problems: list[str]  # of references that could not be used


def _findings(subject: _Subject, context: Context) -> Findings:
    loaded = site().views[subject.view].load(context)
    return Findings(subject.findings(loaded, context.selection), attribute(loaded, "channels"))


def run_check(name: str, context: Context) -> Outcome:
    """The findings of one of the `CHECKS` with every other reference that suits."""
    subject, preparation = _SUBJECTS[name], context.setup.preparation
    advice = reference_advice(context.summary, preparation)
    references = [one for one in advice.suitable if one != preparation.reference]
    if not references:
        raise EmptyError(f"No other reference suits this recording, since {advice.reason}.")
    if not (findings := _findings(subject, context).items):
        raise EmptyError(f"{subject.nothing}, so there is nothing to check.")
    others: dict[str, Findings] = {}
    problems = []
    for number, reference in enumerate(references, 1):  # In turn, since the worker holds few signals at once.
        title = words.CHOICES[reference]
        try:
            setup = context.setup.with_changes("preparation", reference=reference)
            others[reference] = _findings(subject, context.under(setup))
        except NotReadyError as error:
            if error.job.state != "failed":
                error.job.stage = f"Reference {number} of {len(references)}, {title.lower()}: {error.job.stage.lower()}"
                raise
            problems.append(f"{title} could not be tried. {error.job.error}")
        except (InputError, EmptyError) as error:
            problems.append(f"{title} could not be tried. {error}")
    contacts = [channel.name for channel in context.summary.channels]
    return Outcome(reference_check.check_findings(findings, others, contacts), problems)


def _load(name: str, context: Context) -> Outcome | None:
    return run_check(name, context) if SWITCH in context.selection.show else None


def _draw(_context: Context, outcome: Outcome | None) -> tuple[Any, str | None]:
    if outcome is None:
        return None, None
    return verdicts.verdict_list(outcome.checks), " ".join([verdicts.tally(outcome.checks), *outcome.problems])


def _table(_context: Context, outcome: Outcome | None) -> Any:
    if outcome is None:
        raise EmptyError("Press “Check against other references” first.")
    return verdicts.verdict_table(outcome.checks)


def _scope(name: str, context: Context, _outcome: Outcome | None) -> Scope:
    view = site().views[_SUBJECTS[name].view]
    assert view.scope
    return (
        replace(view.scope(context, view.load(context)), reference="") if SWITCH in context.selection.show else Scope()
    )


CHECKS = {
    name: View(
        f"check-{name}",
        "html",
        title=f"{subject.title}, with other references",
        load=partial(_load, name),
        draw=_draw,
        scope=partial(_scope, name),
        as_table=_table,
        version=lambda context, outcome: outcome and context.selection.search(),
    )
    for name, subject in _SUBJECTS.items()
}


def shown_views(page: Page, selection: Selection) -> list[View]:
    """The views that check the page's findings, if the check is on."""
    return [CHECKS[name] for name in page.checks if SWITCH in selection.show]


def button() -> Any:
    return dmc.Button("Check against other references", id="check-references", variant="default", size="compact-sm")


def panel(names: Sequence[str]) -> html.Div:
    cards = [card(CHECKS[name].title, [CHECKS[name]], hint=_HELP) for name in names]
    return html.Div(cards, id="reference-checks", hidden=True)


@callback(
    Output("go", "data", allow_duplicate=True),
    Input("check-references", "n_clicks"),
    State("url", "search"),
    prevent_initial_call=True,
)
def toggle(clicks: int | None, search: str) -> Any:
    selection = Selection.parse(search)
    return go(selection.changed(show=toggled(selection.show, SWITCH))) if clicks else no_update


SHOW = in_browser(
    "shell",
    "referenceCheck",
    Output("reference-checks", "hidden"),
    Output("check-references", "variant"),
    Output("check-references", "children"),
    Input("url", "search"),
)
