"""Al-Khassaweneh et al. 2016: hyper-torus synchrony."""

from itertools import combinations

import numpy as np
from scipy.signal import hilbert

import synchroscope as sy
from validation.inputs import measure
from validation.markdown import paragraph, spread, table


def triangles(count):
    return [pair for first in range(0, 3 * count, 3) for pair in combinations(range(first, first + 3), 2)]


NETWORKS = {
    "1: uncoupled": (6, [], "0.226, 0.267"),
    "4: ring": (6, [(i, (i + 1) % 6) for i in range(6)], "0.985, 0.945"),
    "5: four coupled, two free": (6, list(combinations(range(4), 2)), "0.800, 0.580"),
    "6: two triangles": (6, triangles(2), "0.765, 0.673"),
    "8: all coupled": (6, list(combinations(range(6), 2)), "0.999, 0.996"),
    "Table II: two triangles in 9": (9, triangles(2), "0.682, 0.457"),
    "Table II: two triangles in 12": (12, triangles(2), "0.613, 0.348"),
    "Table III: one triangle in 12": (12, triangles(1), "0.531, 0.252"),
    "Table III: three triangles in 12": (12, triangles(3), "0.735, 0.506"),
    "Table III: four triangles in 12": (12, triangles(4), "0.757, 0.594"),
}


def von_mises(concentration, n_trials, runs):
    """(run, 2): HTS and its unbiased square, for four oscillators."""
    draws = (sy.simulate.von_mises([concentration] * 4, n_trials=n_trials, seed=seed) for seed in range(runs))
    return np.array([[measure("hts", phases), measure("hts2_unbiased", phases)] for phases in draws])


def order_ranges(n_orders=50):
    """How far HTS and HPS range over orders of the same six channels."""
    phases, rng = sy.simulate.von_mises([8, 4, 2, 1, 0.5, 0], n_trials=200), np.random.default_rng(0)
    orders = [rng.permutation(6) for _ in range(n_orders)]
    return [float(np.ptp([measure(name, phases[order]) for order in orders])) for name in ("hts", "hps")]


def kuramoto(coupling, runs):
    return np.array(
        [[measure(name, sy.simulate.kuramoto(coupling, seed=seed)) for name in ("hts", "s")] for seed in range(runs)]
    )


def roessler(name, runs):
    size, edges, _ = NETWORKS[name]
    signals = (sy.simulate.roessler(sy.simulate.network(size, edges, strength=0.5), seed=seed) for seed in range(runs))
    phases = (np.angle(hilbert(x - x.mean(axis=1, keepdims=True))) for x in signals)
    return np.array([[measure("hts", own), measure("s", own)] for own in phases])


def section(runs=50):
    bias = []
    for concentration in (0, 2, 8):
        truth = measure("hts", sy.simulate.von_mises([concentration] * 4, n_trials=1_000_000))
        for n_trials in (10, 50, 200):
            hts, unbiased = von_mises(concentration, n_trials, 2000).T
            figures = (truth, hts.mean(), hts.std(), truth**2, unbiased.mean())
            bias.append([concentration, n_trials, *(f"{value:.3f}" for value in figures)])
    hts_range, hps_range = order_ranges()
    return [
        "## Al-Khassaweneh et al. 2016: HTS",
        paragraph(
            "Bias and variance for four oscillators with von Mises phases, in 2000 runs. "
            "The true value is from a million trials."
        ),
        table(["κ", "Trials", "True HTS", "Mean HTS", "SD", "True HTS²", "Mean unbiased HTS²"], bias),
        paragraph(
            f"""As in the paper's Figs. 1–3, the bias is largest without synchrony, bias and variance fall with the
            trials, and eq. 39 removes the bias of the square. Without synchrony the mean lies just under 1/√N, which
            eq. 30 wrongly gives as a lower bound. Over 50 orders of the same six channels, HTS ranges over
            {hts_range:.0e}, which is rounding, and HPS over {hps_range:.2f}."""
        ),
        table(["Kuramoto K", "HTS", "S"], [[k, *map(spread, kuramoto(k, runs).T)] for k in (0, 1, 2, 3, 5, 9)]),
        paragraph(
            f"""64 oscillators, {runs} runs. The paper gives only a figure, in which both measures start above 0, rise
            past K = 2, where they vary most, and HTS rises first."""
        ),
        table(
            ["Rössler network", "HTS", "S", "Paper: HTS, S"],
            [[name, *map(spread, roessler(name, runs).T), paper] for name, (_, _, paper) in NETWORKS.items()],
        ),
        paragraph(
            """Eq. 43 has sign errors and diverges with a = 0.35, so the standard Rössler system with a = 0.15 is
            used, with Hilbert phase over time. The paper gives six natural frequencies; larger networks spread over
            the same range. Networks 2, 3 and 7 are given only in a figure, and 4 is assumed to be a ring. HTS is
            lower than the paper's wherever there are separate groups. For two perfect, independent triangles, eq. 13
            gives exactly 0.356, so the paper's 0.765 cannot come from its own definition; groups whose frequencies
            are close drift apart slowly and raise the value above that in a short run."""
        ),
    ]
