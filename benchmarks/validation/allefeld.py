"""Allefeld & Kurths 2004: to-cluster strengths."""

import numpy as np

import synchroscope as sy
from validation.inputs import measure
from validation.markdown import paragraph, table


def recovery(n_oscillators, n_times, seed=0):
    """Each oscillator's true locking to the mean field in the model of eq. 4, and its fitted ρ."""
    weights = np.linspace(0.2, 1, n_oscillators) * np.sqrt(6 / n_oscillators)
    coupling = np.outer(weights, weights)
    phases = sy.simulate.kuramoto(coupling, n_times=n_times, sfreq=20, centre=5, width=0, noise=1, seed=seed)
    field = np.angle(weights @ np.exp(1j * phases))
    return np.abs(np.exp(1j * (phases - field)).mean(axis=1)), measure("to_cluster", phases)


def section():
    rows = []
    for n_oscillators in (8, 32, 128):
        truth, fitted = recovery(n_oscillators, 40_000)
        error = np.abs(fitted - truth)
        rows.append(
            [n_oscillators, f"{truth.min():.2f}–{truth.max():.2f}", f"{error.mean():.3f}", f"{error.max():.3f}"]
        )
    return [
        "## Allefeld & Kurths 2004: the mean field",
        table(["Oscillators in eq. 4", "True ρ", "Mean error of the fit", "Largest error"], rows),
        paragraph(
            """The true ρ is the locking to the mean field of eq. 6, over 2000 time units. The paper has no such
            table. Its derivation needs many oscillators: among few, each is a large part of the field that it is
            compared with."""
        ),
    ]
