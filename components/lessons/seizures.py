"""The pictures of the lesson on seizures."""

import numpy as np

from synchroscope.analysis.seizures.changes import KINDS
from synchroscope.components.figures import plots
from synchroscope.components.figures.plots import Theme
from synchroscope.components.figures.seizures.seizure_words import WORDINGS
from synchroscope.components.lessons.board import BLUE, GREEN, ORANGE, Drawing, Outcome, dots, figure

_ROW = 5  # standard deviations from one trace to the next
_TIME = "Time from the onset (s)"


def traces(outcome: Outcome, theme: Theme) -> Drawing:
    lines = [
        plots.line(outcome["times"], row - trace / _ROW, theme.text, 1) for row, trace in enumerate(outcome["traces"])
    ]
    names = outcome["trace_names"]
    rows = plots.axis(theme, tickvals=list(range(len(names))), ticktext=names, range=[len(names), -1])
    caption = "Two of the first contacts, two that follow after 6 s, and two that the seizure never reaches."
    return figure(theme, lines, xaxis=plots.axis(theme, _TIME), yaxis=rows), caption


def times(outcome: Outcome, theme: Theme) -> Drawing:
    data, counts, rows = [], [], np.arange(len(outcome["names"]))
    for number, (kind, colour) in enumerate(zip(KINDS, (ORANGE, BLUE, GREEN), strict=True)):
        found, truth, places = outcome["found"][number], outcome["truth"][number], rows + (number - 1) / 4
        is_found, is_true = np.isfinite(found), np.isfinite(truth)
        data.append(dots(truth[is_true], places[is_true], colour, 18, opacity=0.25))
        data.append(dots(found[is_found], places[is_found], colour, 9, name=WORDINGS[kind].title))
        if is_true.any() or is_found.any():
            counts.append(f"{is_found.sum()} {WORDINGS[kind].many} (truly {is_true.sum()})")
    names = plots.axis(theme, tickvals=rows[::2].tolist(), ticktext=outcome["names"][::2], range=[len(rows), -1])
    picture = figure(theme, data, xaxis=plots.axis(theme, _TIME, range=[-3, 12]), yaxis=names)
    return picture, f"Pale discs are the truth. Of {len(rows)} contacts, {', '.join(counts)}."
