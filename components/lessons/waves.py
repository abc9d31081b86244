"""The pictures of the first lesson: two moving waves with their phases, and their differences as they gather."""

from collections.abc import Sequence

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.lessons.waves import FRAME_RATE, FRAMES_IN_CYCLE
from synchroscope.components.figures import plots
from synchroscope.components.figures.plots import Figure, Theme, Trace
from synchroscope.components.lessons.board import (
    BLUE,
    GREEN,
    HIDDEN,
    ORANGE,
    Drawing,
    Outcome,
    arrow,
    dots,
    figure,
    on_circle,
)

_SHOWN = 3 * FRAMES_IN_CYCLE  # frames of each wave
_LENGTH = 3.6  # of a wave, in radii of the circle
_APART = 2.5  # the two rows


def _moving(drawn: Figure, paths: Sequence[Array]) -> Figure:
    """`paths` are complex (frame, point), one for each of the first traces. A still picture shows the last frame."""
    traces = [{"x": path.real.round(2).tolist(), "y": path.imag.round(2).tolist()} for path in paths]
    for trace, frames in zip(drawn["data"], traces, strict=False):
        trace |= {axis: frames[axis][-1] for axis in "xy"}
    return drawn | {"animation": {"rate": FRAME_RATE, "traces": traces}}


def turning(outcome: Outcome, theme: Theme) -> Drawing:
    phases, back = outcome["phases"], np.arange(_SHOWN)
    data: list[Trace] = []
    paths, shapes = [], []
    for phase, centre, colour, name in zip(phases, (1j * _APART, 0), (BLUE, ORANGE), ("first", "second"), strict=True):
        tips = centre + np.exp(1j * phase)
        wave = 1.2 + _LENGTH * back / _SHOWN + 1j * tips.imag[np.arange(len(phase))[:, None] - back]
        paths += [wave, np.column_stack([tips, wave[:, 0]]), np.column_stack([np.full_like(tips, centre), tips])]
        curve = {"type": "scatter", "mode": "lines", "line": {"color": colour, "width": 3, "shape": "spline"}}
        link = {"type": "scatter", "mode": "lines", "line": {"color": theme.dim, "width": 1, "dash": "dot"}}
        data += [curve | {"name": f"{name} channel"}, link, arrow(0, colour)]
        ring = {"x0": -1, "x1": 1, "y0": np.imag(centre) - 1, "y1": np.imag(centre) + 1}
        shapes.append({"type": "circle", **ring, "line": {"color": theme.dim, "width": 1.5}, "layer": "below"})
    axes = {
        "xaxis": {**HIDDEN, "range": [-1.1, 1.3 + _LENGTH], "constrain": "domain"},
        "yaxis": {**HIDDEN, "range": [-1.15, _APART + 1.15], "scaleanchor": "x", "constrain": "domain"},
    }
    caption = "An arrow turns once in each cycle, and its height is the wave. Its angle is the phase."
    return _moving(figure(theme, data, shapes=shapes, **axes), paths), caption


def gathering(outcome: Outcome, theme: Theme) -> Drawing:
    now, step = np.exp(1j * (outcome["phases"][0] - outcome["phases"][1])), FRAMES_IN_CYCLE // 2
    samples, frames = now[::step], np.arange(len(now))
    # A dot that is still to come hides under the first.
    gathered = np.where(np.arange(len(samples)) <= frames[:, None] // step, samples, samples[0])
    mean = (samples.cumsum() / np.arange(1, len(samples) + 1))[frames // step]
    data = [
        dots([], [], plots.CATEGORIES[4], name="so far", opacity=0.7),
        arrow(0, theme.dim, "difference now", "dot"),
        arrow(0, GREEN, "mean: PLV"),
    ]
    paths = [gathered, *(np.column_stack([0 * tips, tips]) for tips in (now, mean))]
    caption = f"The angle between the two arrows leaves dots. Their mean ends up {outcome['plv']:.2f} long: the PLV."
    return _moving(on_circle(theme, data), paths), caption
