"""Two waves, their phases, and the PLV of their difference."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from synchroscope.analysis.lessons.outcome import Outcome
from synchroscope.analysis.measures import pairwise
from synchroscope.analysis.measures.ensemble import Ensemble

FRAME_RATE = 12
FRAMES_IN_CYCLE = 16  # slow enough to follow by eye
N_CYCLES = 24
_SMOOTHING = 0.9  # cycles, over which the difference changes


def experiment(locking: float, lag: float, seed: int) -> Outcome:
    """The second wave is `lag` degrees behind, give or take as much as leaves a PLV of `locking` in the long run."""
    n_frames = N_CYCLES * FRAMES_IN_CYCLE
    noise = np.random.default_rng(seed).standard_normal(n_frames)
    wander = gaussian_filter1d(noise, _SMOOTHING * FRAMES_IN_CYCLE, mode="wrap")  # The animation starts over.
    # A normal difference with this spread has the PLV exp(−σ²/2).
    difference = np.radians(lag) + np.sqrt(-2 * np.log(locking)) * (wander - wander.mean()) / wander.std()
    first = 2 * np.pi * np.arange(n_frames) / FRAMES_IN_CYCLE
    phases = np.stack([first, first - difference])
    plv = pairwise.plv(Ensemble(np.exp(1j * phases[None, :, :: FRAMES_IN_CYCLE // 2]))).item()
    return {"phases": phases, "plv": plv}
