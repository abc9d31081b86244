"""The pictures of the lessons on many channels: the transition, a network, and clusters."""

from typing import Any

import numpy as np

from synchroscope.analysis.lessons import clusters, networks
from synchroscope.components import words
from synchroscope.components.figures import plots
from synchroscope.components.figures.plots import CATEGORIES, Theme
from synchroscope.components.lessons.board import (
    BLUE,
    GREEN,
    HIDDEN,
    ORANGE,
    Drawing,
    Outcome,
    bars,
    curve,
    dots,
    figure,
    on_circle,
)

_FOLLOWS = 0.6  # PLV with the rest
# Two triangles that face each other, placed so that no two links share their middle.
_NODES = dict(
    zip(
        networks.NODES,
        [(-0.42, 0.95), (-1.2, 0.1), (-0.62, -0.9), (0.72, 0.8), (1.2, -0.25), (0.3, -0.75)],
        strict=True,
    )
)


def swarm(outcome: Outcome, theme: Theme) -> Drawing:
    locked = outcome["following"] > _FOLLOWS
    radii = np.linspace(0.86, 1, len(locked))  # A little apart, so that locked ones do not hide each other.
    frames = radii * np.exp(1j * outcome["frames"])
    groups = ((locked, BLUE, "locked"), (~locked, ORANGE, "drifting"))
    drawn = on_circle(
        theme,
        [
            dots(frames[0, members].real, frames[0, members].imag, colour, 11, name=name)
            for members, colour, name in groups
        ],
    )
    drawn["animation"] = {
        "rate": networks.FRAME_RATE,
        "traces": [
            {"x": frames[:, members].real.round(3).tolist(), "y": frames[:, members].imag.round(3).tolist()}
            for members, _, _ in groups
        ],
    }
    return drawn, f"{locked.sum()} of {len(locked)} are locked. HTS {outcome['now'][0]:.2f}, S {outcome['now'][1]:.2f}."


def transition(outcome: Outcome, theme: Theme) -> Drawing:
    fine = np.linspace(0, outcome["couplings"][-1], 121)
    data = [curve(fine, networks.true_order(fine), theme.text, "dot", name="r in theory")]
    for name, sweep, now, colour in zip(
        ("HTS", "S", "r"), outcome["sweep"], outcome["now"], (BLUE, GREEN, theme.dim), strict=True
    ):
        data += [curve(outcome["couplings"], sweep, colour, name=name), dots(outcome["coupling"], now, colour)]
    axes = {
        "xaxis": plots.axis(theme, "Coupling K"),
        "yaxis": plots.axis(theme, "Synchrony", range=[-0.03, 1.03], dtick=0.5, showgrid=True),
    }
    return figure(
        theme, data, **axes
    ), f"r is how bunched they are. An endless crowd locks from K = {networks.CRITICAL:g}."


def channel_order(outcome: Outcome, theme: Theme) -> Drawing:
    series = {"HTS": (outcome["hts_by_order"], BLUE), "HPS": (outcome["hps_by_order"], ORANGE)}
    spread = words.span(min(outcome["hps_by_order"]), max(outcome["hps_by_order"]), "").strip()
    drawn = bars(theme, ["Locked first", "Drifting first", "Shuffled"], series, "Synchrony")
    return drawn, f"The same signals in three orders: HPS is {spread}."


def network_editor(outcome: Outcome, theme: Theme) -> Drawing:
    data = []
    for edge in sorted(networks.EDGES, key=lambda edge: edge in outcome["edges"]):
        ends, is_on = np.array([_NODES[node] for node in edge]), edge in outcome["edges"]
        data.append(plots.line(ends[:, 0], ends[:, 1], theme.accent if is_on else theme.line, 7 if is_on else 2))
    # Many unseen points along each link catch the click.
    along = {edge: np.linspace(_NODES[edge[0]], _NODES[edge[1]], 15)[2:-2] for edge in networks.EDGES}
    targets = [edge for edge, spots in along.items() for _ in spots]
    hints = [f"{'Cut' if edge in outcome['edges'] else 'Link'} {'–'.join(edge)}" for edge in targets]
    clickable: dict[str, Any] = {
        "customdata": [["channel", edge] for edge in targets],
        "hovertext": hints,
        "hoverinfo": "text",
    }
    x, y = np.vstack(list(along.values())).T
    data.append(dots(x, y, theme.accent, opacity=0, **clickable))
    x, y = np.array(list(_NODES.values())).T
    letters: dict[str, Any] = {
        "mode": "markers+text",
        "text": list(_NODES),
        "textfont": {"size": 20, "color": ["white"] * 3 + ["black"] * 3},
    }
    data.append(dots(x, y, [BLUE] * 3 + [ORANGE] * 3, 42, **letters))
    axes = {"xaxis": {**HIDDEN, "range": [-1.4, 1.4]}, "yaxis": {**HIDDEN, "range": [-1.15, 1.15]}}
    return figure(theme, data, **axes), "Click a line to link or cut it. Rv compares A, B and C with D, E and F."


def network_measures(outcome: Outcome, theme: Theme) -> Drawing:
    series = {"if the links were perfect": (outcome["ideal"], theme.dim), "measured": (outcome["measured"], BLUE)}
    parts = len(set(outcome["parts"].tolist()))
    caption = "All six are connected." if parts == 1 else f"The network has {parts} separate parts."
    return bars(theme, ["HTS", "S", "Rv"], series, "Synchrony"), caption


def _labels(values: Any, theme: Theme, n_true: int, **options: Any) -> dict[str, Any]:
    """No cluster, the true ones, and any other."""
    colours = [theme.empty, *CATEGORIES[:n_true], CATEGORIES[3]]
    scale = {"colorscale": plots.steps(colours), "zmin": -0.5, "zmax": len(colours) - 0.5, "showscale": False}
    return {"type": "heatmap", "z": plots.packed(np.asarray(values)), "xgap": 1, "ygap": 3, **scale, **options}


def lattice(outcome: Outcome, theme: Theme) -> Drawing:
    numbers = {"text": np.arange(1, 33).reshape(4, 8).tolist(), "texttemplate": "%{text}", "xgap": 2, "ygap": 2}
    data, layout, notes = [], {}, []
    for ref, values, domain, title in (
        ("", outcome["groups"], (0.55, 0.95), "True groups"),
        ("2", outcome["strings"][-1], (0, 0.4), "Found in the last window"),
    ):
        data.append(_labels(values.reshape(4, 8), theme, 3, xaxis=f"x{ref}", yaxis=f"y{ref}", **numbers))
        layout[f"xaxis{ref}"] = {**HIDDEN, "anchor": f"y{ref}", "constrain": "domain"}
        layout[f"yaxis{ref}"] = {
            **HIDDEN,
            "domain": domain,
            "range": [3.5, -0.5],
            "scaleanchor": f"x{ref}",
            "constrain": "domain",
        }
        notes.append(plots.label(title, 0.5, 1, f"x{ref} domain", f"y{ref} domain", yanchor="bottom"))
    return figure(theme, data, annotations=notes, **layout), "Systems 10, 15 and 28 each drive their neighbours."


def _rows(truth: Any, estimates: Any, names: list[str], theme: Theme) -> Any:
    heatmap = _labels([truth, *estimates], theme, int(truth.max()), x0=1, y=["<b>Truth</b>", *names])
    return figure(theme, [heatmap], xaxis=plots.axis(theme, "Channel"), yaxis=plots.axis(theme, autorange="reversed"))


def bit_strings(outcome: Outcome, theme: Theme) -> Drawing:
    names, right = (
        [f"Window {n + 1}" for n in range(len(outcome["strings"]))],
        (outcome["strings"] == outcome["groups"]).mean(),
    )
    return _rows(
        outcome["groups"], outcome["strings"], names, theme
    ), f"Each colour in a row is one bit string. {right:.0%} of the cells are right."


def equal_clusters(outcome: Outcome, theme: Theme) -> Drawing:
    names = [words.CHOICES[method] for method in clusters.METHODS]
    right = [
        name for name, labels in zip(names, outcome["by_method"], strict=True) if (labels == outcome["pair"]).all()
    ]
    return _rows(
        outcome["pair"], outcome["by_method"], names, theme
    ), f"PLV is 0.8 within each cluster. Right: {', '.join(right) or 'none'}."
