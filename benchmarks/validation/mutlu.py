"""Mutlu & Aviyente 2011: synchrony of MEMD modes."""

from itertools import combinations

import numpy as np
from scipy.signal import hilbert

import synchroscope as sy
from validation.inputs import as_raw, measure
from validation.markdown import paragraph, spread, table

GROUPS = ([0, 1, 2], [3, 4, 5])
TRIANGLES = [pair for group in GROUPS for pair in combinations(group, 2)]
BRIDGED = [*TRIANGLES, (0, 3), (1, 4), (2, 5)]


def van_der_pol(seed):
    """The PLV of x and u in the modes nearest 0.65 and 0.25 Hz."""
    raw = as_raw(sy.simulate.add_noise(sy.simulate.van_der_pol(seed=seed), snr_db=10, seed=seed), 25)
    modes = sy.modes(raw, measures="plv", n_directions=128, seed=seed)
    plv = modes["plv"].isel(pair=1).values
    return [plv[np.abs(np.log(modes["frequency"].values.clip(1e-6) / freq)).argmin()] for freq in (0.65, 0.25)]


def network_measures(coupling, seed, use_memd=True, snr_db=0, n_times=1300):
    """S of the first group, of the second and of all; and Rv."""
    signals = sy.simulate.lorenz(coupling, n_times=n_times, seed=seed)
    if snr_db is not None:
        signals = sy.simulate.add_noise(signals, snr_db=snr_db, seed=seed)
    if use_memd:
        modes = sy.memd(signals, n_directions=128, seed=seed)[:-1]
        signals = modes[modes.var(axis=2).sum(axis=1).argmax()]
    phases = np.angle(hilbert(signals - signals.mean(axis=1, keepdims=True)))
    return [*(measure("s", phases[group]) for group in GROUPS), measure("s", phases), measure("rv", phases, GROUPS)]


def bridged(first, second):
    return sum(
        sy.simulate.network(6, edges, strength=k)
        for edges, k in ((TRIANGLES, 1), ([(0, 3)], first), ([(1, 5)], second))
    )


def section(runs=30):
    plv = np.array([van_der_pol(seed) for seed in range(runs)])
    cases = [
        ("§4.3, Hilbert", TRIANGLES, False, "0.17, 0.16, 0.11, 0.14"),
        ("§4.3, MEMD", TRIANGLES, True, "0.79, 0.78, 0.51, 0.12"),
        ("Table 1, network 1", TRIANGLES, True, "0.77, 0.78, 0.54, 0.21"),
        ("Table 1, network 5", BRIDGED, True, "0.77, 0.76, 0.80, 0.94"),
    ]
    networks = []
    for index, (name, edges, use_memd, paper) in enumerate(cases):
        seeds = range(index * runs, (index + 1) * runs)
        found = np.array([network_measures(sy.simulate.network(6, edges), seed, use_memd) for seed in seeds])
        networks.append([name, *map(spread, found.T), paper])
    sweep = []
    for first, second in ((0, 0), (0.4, 0), (1, 0), (0.4, 0.4), (0.6, 0.6), (1, 1)):
        found = np.array([network_measures(bridged(first, second), seed, True, None, 500) for seed in range(runs)])
        sweep.append([f"{first}, {second}", *(f"{value:.2f}" for value in found.mean(axis=0))])
    return [
        "## Mutlu & Aviyente 2011: MEMD",
        paragraph(f"Means ± standard deviations of {runs} runs, with 128 directions."),
        table(
            ["§4.1, Van der Pol", "PLV of x and u", "Paper"],
            [
                ["Mode at 0.65 Hz", spread(plv[:, 0]), "0.51 ± 0.04"],
                ["Mode at 0.25 Hz", spread(plv[:, 1]), "0.95 ± 0.04"],
            ],
        ),
        table(["Two triangles, 0 dB", "S_g", "S_y", "S_T", "Rv", "Paper"], networks),
        paragraph(
            """The paper calls eq. 9 a Rössler system. It is the Lorenz system, with the term −(8/3)z, and it needs
            steps shorter than 1/25 s. 0 dB means that noise and signal have equal variance. Network 1 is the network
            of §4.3 again, so the paper's two rows show its own scatter: Rv depends on how slowly two uncoupled
            triangles happen to drift apart. Network 5 is taken to have three parallel bridges, from the text."""
        ),
        table(["§4.4: ρ₁, ρ₂", "S_g", "S_y", "S_T", "Rv"], sweep),
        paragraph(
            """The paper gives this sweep only as a figure. It reports that S_g and S_y are highest without bridges,
            that S_T and Rv are highest with both at 1, and that one bridge alone does not raise Rv."""
        ),
    ]
