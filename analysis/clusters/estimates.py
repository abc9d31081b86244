"""What finding clusters will take. Times are seconds of one core, and include the chance level between windows."""

from synchroscope.analysis.clusters.sampling import Sampling
from synchroscope.analysis.clusters.settings import ClusterSettings
from synchroscope.analysis.compute.cost import announce
from synchroscope.analysis.compute.threads import n_cores
from synchroscope.analysis.phase.memd import sifting_seconds
from synchroscope.analysis.recording.signals import Continuous, Trials

_WHAT = "Finding these clusters"
_SHUFFLES_A_WINDOW = 18  # matrices of each window over trials, beyond its surrogates


def _partition_seconds(n_channels: int, settings: ClusterSettings) -> float:
    return 2e-4 + 8e-8 * n_channels**2 + 3e-3 * (settings.method != "eigen")


def _phase_seconds(n_channels: int, n_times: int, settings: ClusterSettings) -> float:
    """Estimate the time for the phases of one window or trial, outside the single pass of the Hilbert phase."""
    return sifting_seconds(n_channels, n_times) if settings.phase == "memd" else 1.5e-8 * n_channels * n_times


def _window_seconds(n_channels: int, sampling: Sampling, settings: ClusterSettings) -> float:
    seconds = n_channels * (1.5e-9 * sampling.n_times + (2e-9 + 2.5e-11 * n_channels) * sampling.n_kept)
    if settings.phase != "hilbert":
        seconds += _phase_seconds(n_channels, sampling.n_times, settings)
    return seconds + _partition_seconds(n_channels, settings)


def _copied(trials: Trials) -> int:
    """Bytes. Often the trials are only a view of what the caller holds."""
    return trials.data.nbytes if trials.data.flags.owndata else 0


def announce_over_time(
    signals: Continuous | Trials, n_windows: int, n_between: float, sampling: Sampling, settings: ClusterSettings
) -> None:
    """`n_between` pairs of windows give the chance level between windows."""
    n_channels, is_continuous = len(signals.names), isinstance(signals, Continuous)
    values, surrogate = n_channels * sampling.n_times, sampling.of_surrogates() if is_continuous else sampling
    seconds = (n_windows + 3.5 * n_between) * _window_seconds(n_channels, sampling, settings)
    drawing = (5e-9 if is_continuous else 1.5e-8) * n_channels * surrogate.n_times
    seconds += settings.n_surrogates * (drawing + _window_seconds(n_channels, surrogate, settings))
    memory = 90 * n_windows * n_channels + n_cores() * (30 * values + 3e7)
    if isinstance(signals, Continuous):
        n_read = (n_windows + 1.8 * n_between + min(settings.n_surrogates, n_windows)) * sampling.n_times
        seconds += signals.reading_seconds(n_read)
        memory += signals.reading_bytes(n_read)
    else:
        memory += _copied(signals)
    announce(_WHAT, seconds, memory, "Use another window length or fewer channels, or resample.")


def announce_over_trials(trials: Trials, n_windows: int, length: int, settings: ClusterSettings) -> None:
    n_trials, n_channels, n_times = trials.data.shape
    pooled = n_channels * n_trials * length
    each_matrix = pooled * (1.5e-9 + 1.5e-11 * n_channels) + 1.5e-8 * n_channels * n_trials
    seconds = n_trials * _phase_seconds(n_channels, n_times, settings)
    seconds += (_SHUFFLES_A_WINDOW * n_windows + settings.n_surrogates) * each_matrix
    seconds += (3 * n_windows + settings.n_surrogates) * _partition_seconds(n_channels, settings)
    memory = _copied(trials) + 8 * pooled * (n_windows + min(n_cores(), n_windows)) + 2.5e7 * n_cores()
    announce(_WHAT, seconds, memory, "Use fewer trials or channels, or resample.")
