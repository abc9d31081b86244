"""The methods text of delays and of the autoregressive model."""

import math
from collections.abc import Iterator

import xarray as xr

from synchroscope.analysis.provenance import phrases
from synchroscope.analysis.provenance.phrases import settings_of


def delays(result: xr.Dataset) -> Iterator[str]:
    record, settings = result.attrs, settings_of(result.attrs)
    yield from phrases.phase_sentences(record, record["fmin"], record["fmax"])
    limits = [
        f"{word} {settings[key]:g} s" for word, key in (("from", "tmin"), ("to", "tmax")) if settings[key] is not None
    ]
    yield (
        f"Delays of up to {1000 * settings['max_delay']:g} ms were estimated by SSDE (Cruz Oropesa et al. 2020) over "
        f"{' '.join([phrases.trials(record), *limits])}, with a family-wise false-alarm rate of {settings['alpha']:g} "
        "from shuffled trials."
    )
    yield f"Those under {1000 * settings['zero_lag']:g} ms counted as none."
    if not math.isnan(record["evidence_threshold"]):
        yield (
            "A delay counted as clear only if the imaginary cross-spectrum, which instantaneous mixing cannot give, "
            "passed the same rate against time-reversed trials."
        )


def event(result: xr.Dataset) -> Iterator[str]:
    record = result.attrs
    yield from phrases.phase_sentences(record, *phrases.ends(result["freq"]))
    yield (
        f"The locking of one pair was traced against delays of up to {1000 * settings_of(record)['max_delay']:g} ms "
        f"(Cruz Oropesa et al. 2020), over {phrases.trials(record)}"
        f"{phrases.at_time(record, phrases.arguments_of(record)['span'])}."
    )


def mvar(result: xr.Dataset) -> Iterator[str]:
    record, settings = result.attrs, settings_of(result.attrs)
    fitted = f"to {phrases.trials(record)}"
    if record["over"] == "trials":
        fitted += f", in windows of {settings['window']:g} s centred {phrases.seconds(*phrases.ends(result['time']))}"
    yield (
        f"An autoregressive model of order {result.sizes['lag']} (Cruz Oropesa et al. 2020) was fitted {fitted}, and "
        f"tested against {settings['n_surrogates']} surrogates."
    )
    if "net_influence" in result:
        yield "Influence was controlled by time reversal."
