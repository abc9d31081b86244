"""The pictures of the lessons on two channels: locking, phase, delay and false synchrony."""

from typing import Any

import numpy as np

from synchroscope.analysis.lessons import artefacts, phases
from synchroscope.analysis.lessons.locking import TRUE_ANGLE
from synchroscope.components import words
from synchroscope.components.figures import plots
from synchroscope.components.figures.electrodes import Picture
from synchroscope.components.figures.plots import Theme
from synchroscope.components.lessons.board import (
    BLUE,
    GREEN,
    HIDDEN,
    ORANGE,
    Drawing,
    Outcome,
    arrow,
    bars,
    curve,
    dots,
    figure,
    on_circle,
)

_UNDECIDED = 0.05  # of dPLI or PSI


def phasors(outcome: Outcome, theme: Theme) -> Drawing:
    unit = np.exp(1j * outcome["differences"])
    data = [
        dots(unit.real, unit.imag, BLUE, name="one trial", opacity=0.65),
        arrow(outcome["locking"] * np.exp(1j * TRUE_ANGLE), theme.text, "true mean", "dot"),
        arrow(unit.mean(), ORANGE, "their mean"),
    ]
    caption = (
        f"PLV is the arrow's length: {outcome['plv']:.2f} from {outcome['trials']} trials. "
        f"The truth is {outcome['locking']:.2f}."
    )
    return on_circle(theme, data), caption


def bias(outcome: Outcome, theme: Theme) -> Drawing:
    counts = outcome["counts"]
    data = [
        curve(counts, outcome["mean_plv"], ORANGE, name="PLV"),
        curve(counts, np.sqrt(outcome["mean_ppc"].clip(0)), GREEN, name="corrected"),
        curve(counts, np.full(len(counts), outcome["locking"]), theme.text, "dot", name="truth"),
        dots(outcome["trials"], outcome["plv"], BLUE, name="this run"),
    ]
    axes = {
        "xaxis": plots.axis(theme, "Trials", type="log", tickvals=[2, 5, 10, 20, 50, 100, 200]),
        "yaxis": plots.axis(theme, "Locking, averaged over many runs", range=[-0.03, 1.03], showgrid=True),
    }
    caption = (
        f"The correction (PPC) is right on average. In this run it is {words.number(outcome['ppc'])}, "
        f"for a true PLV² of {outcome['locking'] ** 2:.2f}."
    )
    return figure(theme, data, **axes), caption


def _unwrapped_at_jumps(phase: Any) -> Any:
    """A line would cross the whole row where the phase wraps."""
    return np.where(np.abs(np.diff(phase, prepend=phase[0])) > np.pi, np.nan, phase)


def phase_tracks(outcome: Outcome, theme: Theme) -> Drawing:
    times, reach = outcome["times"], float(np.abs(outcome["signal"]).max())
    data = [curve(times, 0.42 * outcome["signal"] / reach, theme.text)]
    for row, estimate in enumerate(outcome["phases"], 1):
        true, estimated = ({"name": name} if row == 1 else {} for name in ("true phase", "estimate"))
        data.append(curve(times, _unwrapped_at_jumps(outcome["true_phase"]) / 8 - row, theme.dim, "dot", **true))
        data.append(dots(times, estimate / 8 - row, BLUE, 7, **estimated))
    rows: dict[str, Any] = {
        "tickvals": [0, -1, -2, -3, -4],
        "ticktext": ["Signal", *(name.replace("-", "-<br>") for name in phases.METHODS)],
    }
    axes = {"xaxis": plots.axis(theme, "Time (s)"), "yaxis": plots.axis(theme, range=[-4.5, 0.5], **rows)}
    return figure(theme, data, **axes), "One trial of one channel. In each row, phase runs from −π to π."


def phase_verdicts(outcome: Outcome, theme: Theme) -> Drawing:
    series = {"true": ([outcome["true_plv"]] * len(phases.METHODS), theme.dim), "measured": (outcome["plv"], BLUE)}
    caption = (
        f"Between the two channels, over 40 trials. RID-Rihaczek gives {outcome['plv'][3]:.2f}, "
        f"where the truth is {outcome['true_plv']:.2f}."
    )
    return bars(theme, [name.replace("-", "-<br>") for name in phases.METHODS], series, "PLV at 10 Hz"), caption


def _leader(value: float) -> str:
    return "cannot tell" if abs(value) < _UNDECIDED else "X leads" if value > 0 else "Y leads (wrong)"


def delay_curves(outcome: Outcome, theme: Theme) -> Drawing:
    colours = plots.sample(plots.MAGNITUDE, np.linspace(0.15, 0.85, len(outcome["freqs"])))
    ends = (0, len(colours) - 1)
    data = [
        curve(outcome["shifts"], rho, colour, **({"name": f"{freq:.0f} Hz"} if number in ends else {}))
        for number, (freq, rho, colour) in enumerate(zip(outcome["freqs"], outcome["rho"], colours, strict=True))
    ]
    low, high = float(outcome["rho"].min()), float(outcome["rho"].max())
    data.append(curve([outcome["delay"]] * 2, [low, high], theme.text, "dot", name="true delay"))
    caption = "SSDE finds no locking beyond chance."
    if event := outcome["ssde"]:
        data.append(dots(event["delay"], high + 0.06 * (high - low), ORANGE, 18, name="SSDE"))
        doubt = ", but marks it as ambiguous: another cycle fits as well" * event["ambiguous"]
        source, sink = ("X", "Y") if event["delay"] > 0 else ("Y", "X")
        caption = f"SSDE: {words.leads(source, sink, abs(event['delay']) / 1000)}{doubt}."
    axes = {
        "xaxis": plots.axis(theme, "Delay that is tried, of Y after X (ms)"),
        "yaxis": plots.axis(theme, "Phase agreement ρ", showgrid=True),
    }
    return figure(theme, data, **axes), f"{caption} The truth: X leads by {outcome['delay']} ms."


def directions(outcome: Outcome, theme: Theme) -> Drawing:
    data = []
    for name, sweep, now, colour in zip(
        ("dPLI (as 2·dPLI − 1)", "PSI"), outcome["sweep"], outcome["now"], (ORANGE, GREEN), strict=True
    ):
        data += [curve(outcome["delays"], sweep, colour, name=name), dots(outcome["delay"], now, colour)]
    notes = [
        plots.label(text, 1, y, xanchor="right", yanchor=anchor, font={"color": theme.dim})
        for text, y, anchor in (("X leads: the truth", 1, "top"), ("Y leads", 0, "bottom"))
    ]
    axes = {
        "xaxis": plots.axis(theme, "True delay (ms)"),
        "yaxis": plots.axis(theme, "Direction", range=[-1, 1], zeroline=True, zerolinecolor=theme.dim, dtick=0.5),
    }
    caption = f"dPLI: {_leader(outcome['now'][0])}. PSI: {_leader(outcome['now'][1])}. Neither gives a delay."
    return figure(theme, data, annotations=notes, **axes), caption


def spread_of_locking(outcome: Outcome, theme: Theme) -> Drawing:
    picture = Picture(artefacts.layout(), theme)
    bar = plots.colour_bar("", orientation="h", y=0, yanchor="top", len=0.6, tickfont={"size": 14})
    bar["title"] = {"text": f"PLV with {artefacts.PAIR[0]}", "side": "bottom"}
    for place, (key, title) in enumerate((("true", "True"), ("seen", "As recorded"))):
        picture.begin((0.51 * place, 0.51 * place + 0.49), (0.0, 1.0), title)
        values = dict(zip(artefacts.CHANNELS, outcome[key]["with_first"], strict=True))
        picture.paint(values, colorscale=plots.MAGNITUDE, zmin=0, zmax=1, colorbar=bar, showscale=not place)
        picture.finish(
            {name: f"PLV {value:.2f}" for name, value in values.items() if np.isfinite(value)}, artefacts.PAIR
        )
    drawn = picture.figure(
        margin={"l": 4, "r": 4, "t": 24, "b": 70}, font=figure(theme, [], xaxis=HIDDEN)["layout"]["font"]
    )
    return (
        drawn,
        f"Every electrode's locking with {artefacts.PAIR[0]} at 10 Hz. The rings mark {' and '.join(artefacts.PAIR)}.",
    )


def remedies(outcome: Outcome, theme: Theme) -> Drawing:
    true, seen = outcome["true"]["remedies"], outcome["seen"]["remedies"]
    fooled = [name for name, value, clean in zip(artefacts.REMEDIES, seen, true, strict=True) if value > clean + 0.15]
    names = [name.replace("PLV ", "PLV<br>") for name in artefacts.REMEDIES]
    drawn = bars(
        theme,
        names,
        {"without the cause": (true, theme.dim), "with it": (seen, BLUE)},
        f"Between {' and '.join(artefacts.PAIR)}",
    )
    return drawn, f"Fooled: {'; '.join(fooled)}." if fooled else "None is fooled."
