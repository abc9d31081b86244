"""What SSDE will take, in core seconds and bytes. The rates were measured."""

import math

from synchroscope.analysis.compute.threads import n_cores
from synchroscope.analysis.delays.bands import Bands
from synchroscope.analysis.delays.detection import Detector, n_rounds
from synchroscope.analysis.delays.evidence import REVERSALS, Design
from synchroscope.analysis.delays.settings import SettledDelays


def filtering_cost(bands: Bands) -> tuple[float, float]:
    """Estimate the cost of the spectra, and of the plane that is made from them."""
    n_rows, n_values = bands.n_channels * bands.n_trials, bands.n_channels * len(bands.freqs) * _per_band(bands)
    seconds = 4e-9 * n_rows * bands.n_fft + 1.2e-8 * n_values + 5e-4 * len(bands.freqs)
    return seconds, 8 * n_rows * len(bands.bins) + max(16 * n_values, 12 * n_cores() * bands.n_trials * bands.n_fft)


def _per_band(bands: Bands) -> int:
    """Values of one channel."""
    return len(bands.times) * bands.n_observations


def _screening_seconds(bands: Bands, design: Design) -> float:
    n_points, n_tests = len(design.rows) * len(design.times), math.prod(design.shape)
    products = n_points * (5e-10 * bands.n_observations + 2e-11 * bands.n_trials * REVERSALS)
    tests = n_tests * (bands.n_trials + REVERSALS) * (2.5e-11 * len(design.rows) + 3e-10)
    return (
        math.comb(bands.n_channels, 2) * (products + tests) + 1e-8 * bands.n_channels * n_points * bands.n_observations
    )


def _detecting_seconds(bands: Bands, detector: Detector) -> float:
    """Estimate the time of detecting in one band."""
    n_pairs, n_values = math.comb(bands.n_channels, 2), bands.n_channels * _per_band(bands)
    rounds = 1 + n_rounds(n_pairs)
    if detector == "mpd":
        distances = rounds * n_pairs * (4.5e-11 * _per_band(bands) + 5e-10 * len(bands.times))
        return 5e-4 + len(bands.shifts) * (2.5e-9 * n_values + distances)
    return 5e-4 + rounds * (3e-5 + n_values * (2e-9 + 5e-11 * bands.n_channels) + 3e-8 * n_pairs * len(bands.times))


def search_cost(bands: Bands, settings: SettledDelays) -> tuple[float, float]:
    """Estimate the whole analysis. How many pairs hold events is not known yet; in real recordings, many do."""
    (seconds, memory), design = filtering_cost(bands), Design(bands, settings.max_delay)
    n_pairs, n_freqs = math.comb(bands.n_channels, 2), len(bands.freqs)
    seconds += _screening_seconds(bands, design) + n_freqs * _detecting_seconds(bands, settings.detector)
    n_points = n_freqs * len(bands.times)
    seconds += n_pairs * n_points * (6e-10 * bands.n_observations + 1e-7 + 1.5e-9 * settings.n_resamples)
    seconds += 1e-4 * n_pairs
    # The scores and their copies; then the pairs that the cores work on at once.
    memory += n_points * (12 * n_pairs + 40 * min(n_pairs, n_cores() * min(n_pairs / 8, 256))) + 2e6 * n_cores()
    return seconds, memory
