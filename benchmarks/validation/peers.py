"""Agreement with mne-connectivity."""

import warnings

import mne_connectivity
import numpy as np

import synchroscope as sy
from validation.inputs import as_epochs
from validation.markdown import paragraph, table

SHARED = ["plv", "ppc", "coh", "imcoh", "pli", "wpli", "ciplv", "dpli"]


def coupled_epochs(n_trials=30):
    data = sy.simulate.coloured_noise((n_trials, 4, 400), exponent=0.5)
    data[:, 1, 3:] += data[:, 0, :-3]
    data[:, 3] += 0.5 * data[:, 2]
    return as_epochs(1e-5 * data, 200)


def largest_differences(epochs):
    freqs, indices = np.arange(8.0, 30), np.triu_indices(len(epochs.ch_names), 1)
    ours = sy.synchrony(epochs, freqs=freqs, n_cycles=5, measures=[*SHARED, "psi"])
    options = {"indices": indices, "mode": "cwt_morlet", "cwt_freqs": freqs, "cwt_n_cycles": 5, "verbose": "error"}
    with warnings.catch_warnings(action="ignore"):
        theirs = mne_connectivity.spectral_connectivity_epochs(epochs, method=SHARED, **options)
        psi = mne_connectivity.phase_slope_index(epochs, fmin=13.5, fmax=16.5, **options)
    differences = {
        name: np.abs(ours[name].values - other.get_data()).max() for name, other in zip(SHARED, theirs, strict=True)
    }
    return differences | {"psi": np.abs(ours["psi"].sel(freq=15).values - psi.get_data()[:, 0]).max()}


def section():
    found = largest_differences(coupled_epochs())
    return [
        f"## Pairwise measures beside mne-connectivity {mne_connectivity.__version__}",
        table(["", *found], [["Largest difference", *(f"{value:.0e}" for value in found.values())]]),
        paragraph(
            """Over 6 pairs, 22 frequencies and all 400 samples of 30 trials, with Morlet wavelets. PLI and dPLI count
            signs, so where a trial's phase difference is within single-precision rounding of 0, they can differ by
            one trial."""
        ),
    ]
