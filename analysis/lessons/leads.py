"""Who leads, by SSDE, PSI and dPLI (Cruz Oropesa et al. 2020)."""

from functools import lru_cache

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.delays.settings import DelaySettings
from synchroscope.analysis.delays.ssde import event_detail, find_delays
from synchroscope.analysis.lessons.outcome import Outcome
from synchroscope.analysis.maps.synchrony import synchrony
from synchroscope.analysis.recording.signals import Trials
from synchroscope.analysis.recording.timeline import Inst
from synchroscope.analysis.simulate.trials import spectral_model

_BIN = 200 / 512  # Hz, between the model's frequencies
_SWEEP = np.arange(0, 71, 5)  # ms
_SPAN = (0.6, 1.95)  # s


def _model(delay: float, centre: float, width: float, seed: int) -> tuple[Inst, Array]:
    """The trials, and the frequencies that are looked at. A width of 0 leaves one frequency."""
    centre = round(centre / _BIN) * _BIN
    trials = spectral_model(
        centre=centre, bandwidth=max(width, 0.1), delay=delay / 1000, span=None, n_trials=60, seed=seed
    )
    return trials, centre + np.arange(-(width // 2), width // 2 + 0.1)


def _directions(trials: Inst, freqs: Array) -> list[float]:
    """dPLI and PSI over the band, each positive when the first channel leads."""
    wide = freqs if len(freqs) > 1 else freqs + np.array([-0.5, 0.5])
    maps = synchrony(
        trials, freqs=wide, phase="quadrature", measures=["dpli", "psi"], decim=16, tmin=_SPAN[0], tmax=_SPAN[1]
    )
    return [2 * float(maps["dpli"].mean()) - 1, float(maps["psi"].mean())]


@lru_cache(maxsize=16)
def _sweep(centre: float, width: float, seed: int) -> Array:
    return np.array([_directions(*_model(delay, centre, width, seed)) for delay in _SWEEP.tolist()]).T


def experiment(delay: float, centre: float, width: float, seed: int) -> Outcome:
    """Delays are in ms, positive when x leads."""
    epochs, freqs = _model(delay, centre, width, seed)
    trials, settings = Trials.of(epochs), DelaySettings(freqs=freqs.tolist(), n_resamples=40, seed=seed)
    events = find_delays(trials, settings).to_dataframe()
    detail = event_detail(trials, settings, (freqs[0], freqs[-1]), _SPAN)
    strongest = [
        {"delay": 1000 * event.delay * (1 if event.source == "x" else -1), "ambiguous": bool(event.ambiguous)}
        for event in events.head(1).itertuples()
    ]
    return {
        "ssde": strongest[0] if strongest else None,
        "shifts": 1000 * detail["delay"].values,
        "freqs": detail["freq"].values,
        "rho": detail["rho"].values,
        "now": _directions(epochs, freqs),
        "delays": _SWEEP,
        "sweep": _sweep(centre, width, seed),
    }
