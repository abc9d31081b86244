"""MEMD beside modewise, and its vector code beside SciPy's splines."""

from concurrent.futures import ThreadPoolExecutor

import modewise
import numpy as np
from scipy import signal
from scipy.interpolate import CubicSpline

import synchroscope as sy
from performance.races import Race, agreeing, timed
from synchroscope.analysis.compute.threads import n_cores, single_threaded_blas
from synchroscope.analysis.phase.memd import directions, mean_envelope
from validation.mutlu import TRIANGLES


def _theirs(data, n_directions):
    """It stops sifting by the same rule, with the same thresholds. Its first mode is the residue."""
    return modewise.memd(data, 1.0, num_directions=n_directions).modes[1:]


def _likeness(ours, theirs):
    """The directions differ, so the modes can only be alike."""
    strongest = (modes[modes.var(axis=2).sum(axis=1).argmax()].ravel() for modes in (ours[:-1], theirs))
    likeness = np.corrcoef(*strongest)[0, 1]
    assert likeness > 0.9, f"The strongest modes correlate only {likeness:.2f}."
    return f"the strongest modes correlate {likeness:.3f}"


def lorenz():
    data = sy.simulate.add_noise(sy.simulate.lorenz(sy.simulate.network(6, TRIANGLES), n_times=1300), snr_db=0)
    ours, seconds = timed(lambda: sy.memd(data, n_directions=128), 6)
    theirs, peer_seconds = timed(lambda: _theirs(data, 128), 2)
    work = "MEMD of Mutlu's noisy Lorenz network: 6 channels, 1300 samples, 128 directions"
    return Race(work, seconds, "modewise, which uses one core for one signal", peer_seconds, _likeness(ours, theirs))


def contacts():
    """One segment for each core, so that the peer can use them all."""
    segments = sy.simulate.coloured_noise((n_cores(), 32, 1024), exponent=0.5)
    segments += 2 * np.sin(2 * np.pi * np.arange(1024) / 28 + np.arange(32)[:, None] / 4)
    ours, seconds = timed(lambda: [sy.memd(segment) for segment in segments], 4)
    with ThreadPoolExecutor(n_cores()) as pool:
        theirs, peer_seconds = timed(lambda: list(pool.map(lambda segment: _theirs(segment, 64), segments)))
    work = f"MEMD of {len(segments)} segments with a rhythm: 32 channels, 1024 samples, 64 directions"
    return Race(work, seconds, "modewise, a segment on each core", peer_seconds, _likeness(ours[0], theirs[0]))


def envelopes():
    data = np.ascontiguousarray(sy.simulate.coloured_noise((32, 2048)).T)
    compass, last = directions(32, 64, np.random.default_rng(0)), len(data) - 1

    def envelope(projection):
        peaks = signal.argrelmax(projection)[0]
        knots = np.r_[-peaks[1::-1], peaks, 2 * last - peaks[:-3:-1]]
        return CubicSpline(knots, data[np.r_[peaks[1::-1], peaks, peaks[:-3:-1]]], bc_type="natural")(range(last + 1))

    def plain():
        return sum(envelope(sign * row) for row in compass @ data.T for sign in (1, -1)) / (2 * len(compass))

    with single_threaded_blas():
        (ours, seconds), (theirs, plain_seconds) = timed(lambda: mean_envelope(data, compass)[0], 6), timed(plain, 3)
    work = "One sifting step of MEMD, on one core: 32 channels, 2048 samples, 64 directions"
    return Race(work, seconds, "SciPy's cubic splines", plain_seconds, agreeing(ours, theirs, 1e-9))


def races(_folder):
    yield from (race() for race in (lorenz, contacts, envelopes))
