"""The most that is accepted. Each lies well above real recordings; docs/operating/deployment.md lists them."""

from synchroscope.analysis.errors import InputError

UPLOAD_BYTES = 500 * 10**9  # also of an unpacked zip
FILES = 20_000  # in one upload or zip
ZIP_RATIO = 200  # Recordings shrink to a half or a tenth.
ZIP_DEPTH = 4  # zips within each other
EVENTS = 100_000  # in one recording
TABLE_BYTES = 20 * 10**6  # of a table that goes with a recording
TEXT_BYTES = 2 * 10**9  # of a recording that is a table
CHANNELS = 4096
SAMPLING_RATE = 1e6  # Hz
DAYS = 400  # with the gaps
LOADED_BYTES = 8 * 10**9  # of samples in a format that is read whole
JOBS = 2000
USUAL_CACHE_GB = 20.0
READING_SECONDS, READING_BYTES_PER_SECOND = 120.0, 1e6  # A reader that takes longer than both together has hung.


def check_channels(count: int, name: str) -> None:
    if not 0 < count <= CHANNELS:
        raise InputError(
            f"{name} declares {count:,} channels, and 1 to {CHANNELS:,} are accepted. "
            "It may be damaged. Export it again, with the channels that you need."
        )


def check_events(count: int, name: str) -> None:
    if count > EVENTS:
        raise InputError(
            f"{name} and its tables hold {count:,} events, and up to {EVENTS:,} are accepted. "
            "Export it with the events that you need, or in shorter parts."
        )


def check_loaded(size: float, name: str) -> None:
    if size > LOADED_BYTES:
        raise InputError(
            f"{name} declares {size / 1e9:,.0f} GB, and its format is read whole, up to {LOADED_BYTES / 1e9:.0f} GB. "
            "Export it as EDF, which is read piece by piece."
        )


def check_timeline(sfreq: float, n_samples: float, name: str) -> None:
    if not 0 < sfreq <= SAMPLING_RATE or n_samples / sfreq > DAYS * 86_400:
        raise InputError(
            f"{name} declares {n_samples:,.0f} samples at {sfreq:.6g} Hz; up to {DAYS} days and "
            f"{SAMPLING_RATE / 1e6:g} MHz are accepted. Its header may be damaged. Export it again."
        )
