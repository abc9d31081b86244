"""How often each significance test finds something in data that hold nothing."""

from functools import cache, partial
from itertools import count

import numpy as np

import synchroscope as sy
from validation.inputs import as_epochs, as_raw, real_eeg
from validation.markdown import paragraph, table

SFREQ, N_CHANNELS, N_TRIALS, N_TIMES, SECONDS = 128, 8, 40, 192, 30
MAPS = {"freqs": [6, 10, 20], "decim": 4, "n_surrogates": 39}


@cache
def _real_trials():
    return sy.prepare(real_eeg(), events="square", tmin=-0.5, tmax=1 - 1 / SFREQ).get_data()


class Null:
    """Unrelated channels: 1/f noise, or real EEG with each channel's trials or times rearranged."""

    def __init__(self, real, seed):
        self.real, self.seed, self.rng = real, seed, np.random.default_rng(seed)
        self._draws = count()

    def _channels(self, n_channels=N_CHANNELS):
        return self.rng.choice(30, n_channels, replace=False)

    def trials(self, n_channels=N_CHANNELS, n_trials=N_TRIALS):
        """Real trials keep their response to the stimulus."""
        if not self.real:
            data = sy.simulate.coloured_noise((n_trials, n_channels, N_TIMES), seed=int(self.rng.integers(2**32)))
        else:
            data = np.stack(
                [self.rng.permutation(_real_trials()[:, c])[:n_trials] for c in self._channels(n_channels)], axis=1
            )
        return as_epochs(data, SFREQ, -0.5)

    def _shifted(self, length):
        if not self.real:
            seed = self.seed + 1_000_000 * next(self._draws)
            return sy.simulate.coloured_noise((N_CHANNELS, length), seed=seed)
        data = real_eeg().get_data(self._channels())
        # At least 5 s apart, so that no two channels show the same moment.
        starts = 5 * SFREQ * self.rng.choice((data.shape[1] - length) // (5 * SFREQ), N_CHANNELS, replace=False)
        return np.array([row[start : start + length] for row, start in zip(data, starts, strict=True)])

    def recording(self, seconds=SECONDS):
        return as_raw(self._shifted(seconds * SFREQ), SFREQ)

    def eventless_trials(self):
        """For tests against a baseline, whose null hypothesis a response to the stimulus would break."""
        return as_epochs(
            self._shifted(N_TRIALS * N_TIMES).reshape(N_CHANNELS, N_TRIALS, -1).swapaxes(0, 1), SFREQ, -0.5
        )

    def mixed_pair(self):
        """Two sensors that see one source at once, each through noise of its own size."""
        source, first, second = self.trials(3).get_data().swapaxes(0, 1)
        return as_epochs(np.stack([source + 0.3 * first, source + second], axis=1), SFREQ, -0.5)

    def conditions(self):
        epochs = self.trials()
        return epochs[: N_TRIALS // 2], epochs[N_TRIALS // 2 :]

    def subjects(self):
        sets = [self.trials(5, 5) for _ in range(20)]
        return sets[:10], sets[10:]


def any_found(result, name):
    return bool((result[name] <= 0.05).any())


def _maps(inst, **options):
    return any_found(sy.synchrony(inst, measures="hts", **{**MAPS, **options}), "hts_p_corrected")


def _clusters(inst, **options):
    return float(sy.clusters(inst, n_surrogates=39, **options)["significant"].any("channel").mean())


def _topography(null, p_name, **options):
    return any_found(sy.topography(*null.conditions(), freqs=[6, 10], decim=4, n_permutations=199, **options), p_name)


def _subjects(null, paired):
    return any_found(sy.topography(*null.subjects(), freqs=[10], decim=8, paired=paired), "p_corrected")


def _study(null, by, **options):
    """Twelve subjects, with 4 to 8 trials of each condition."""
    sides = [(n, side) for n in range(12) for side in ("ab" if by == "conditions" else "ab"[n % 2])]
    rows = [
        {"recording": null.trials(6, null.rng.integers(4, 9)), "subject": n, by.removesuffix("s"): side}
        for n, side in sides
    ]
    return any_found(
        sy.study(rows, by=by, freqs=[10], seed=null.seed, n_permutations=499, **options), "hts_p_corrected"
    )


def _periods(null):
    """The two halves of one recording. Real channels keep their slow changes, but these begin at unrelated times."""
    result = sy.clusters(null.recording(120), window=1, n_surrogates=19)
    halves = result.sel(window=slice(None, 60)), result.sel(window=slice(60, None))
    return any_found(sy.compare(*halves, n_permutations=199), "mean_plv_p_corrected")


def _sets(null, p_name="mean_plv_p_corrected"):
    results = [sy.clusters(null.recording(5), window=1, n_surrogates=19) for _ in range(10)]
    return any_found(sy.compare(results[:5], results[5:], n_permutations=199), p_name)


def _mvar(epochs, p_name):
    return any_found(sy.mvar(epochs, order=6, n_surrogates=39), p_name)


def _ratio(null):
    maps = sy.synchrony(null.eventless_trials(), freqs=[10, 20], decim=8, measures="threshold_ratio", baseline=-0.25)
    return float(maps["threshold_ratio"].where(maps["valid"]).sel(time=slice(0.25, None)).mean())


SSDE = {  # channels, trials and options
    "SSDE": (N_CHANNELS, N_TRIALS, {"fmin": 4, "fmax": 14}),
    "SSDE, PLV": (N_CHANNELS, N_TRIALS, {"fmin": 4, "fmax": 14, "detector": "plv"}),
    "SSDE, coherence": (N_CHANNELS, N_TRIALS, {"fmin": 4, "fmax": 14, "detector": "coherence"}),
    "SSDE, 30 channels and 80 trials": (30, 80, {"fmin": 2, "fmax": 12}),
}


def ssde_events(case, null):
    *size, options = SSDE[case]
    return sy.delays(null.trials(*size), n_resamples=0, **options)


def _any_event(case, null):
    events = ssde_events(case, null)
    return events.sizes["event"] + events.attrs["n_out_of_range"] > 0


TESTS = {
    "Map over trials, shuffled trials": lambda null: _maps(null.trials()),
    "Map over trials, shuffled trials, FDR": lambda null: _maps(
        null.trials(4), correction="fdr", freqs=[10], decim=32, n_surrogates=199
    ),
    "Map over trials, time shifts": lambda null: _maps(null.eventless_trials(), surrogate="shift"),
    "Map over trials, random phases": lambda null: _maps(null.eventless_trials(), surrogate="phase"),
    "Map over time, time shifts": lambda null: _maps(null.recording(), surrogate="shift"),
    "Map over time, random phases": lambda null: _maps(null.recording(), surrogate="phase"),
    "Map over time, RID-Rihaczek": lambda null: _maps(
        null.recording(12), phase="rid-rihaczek", freqs=[10], seed=null.seed
    ),
    "Contrast of conditions": lambda null: any_found(sy.contrast(*null.conditions(), **MAPS), "hts_p_corrected"),
    "Contrast with the baseline": lambda null: any_found(
        sy.contrast(null.eventless_trials(), baseline=-0.2, seed=null.seed, **MAPS), "hts_p_corrected"
    ),
    "Threshold ratio (share of pairs)": _ratio,
    "Threshold ratio between conditions": lambda null: any_found(
        sy.contrast(*null.conditions(), measures="threshold_ratio", baseline=-0.2, seed=null.seed, **MAPS),
        "threshold_ratio_p_corrected",
    ),
    "Modes, 3 channels of 2 s": lambda null: any_found(
        sy.modes(null.recording(2).pick(range(3)), measures="s", n_directions=8, n_surrogates=19, seed=null.seed),
        "s_p_corrected",
    ),
    "Topography, trials": lambda null: _topography(null, "p_corrected"),
    "Topography, trials, planned box": lambda null: _topography(null, "p_corrected", tmin=0, tmax=0.5),
    "Topography, trials, S": lambda null: _topography(null, "s_p_corrected"),
    "Topography, trials, without the evoked response": lambda null: _topography(
        null, "p_corrected", subtract_evoked=True
    ),
    "Topography, paired subjects": lambda null: _subjects(null, True),
    "Topography, two groups": lambda null: _subjects(null, False),
    "Study, paired conditions": lambda null: _study(null, "conditions"),
    "Study, paired conditions, FDR": lambda null: _study(null, "conditions", correction="fdr"),
    "Study, two groups": lambda null: _study(null, "groups"),
    "Clusters, eigenvalues (share of windows)": lambda null: _clusters(null.recording()),
    "Clusters, Markov (share of windows)": lambda null: _clusters(null.recording(), method="markov"),
    "Clusters, mean field (share of windows)": lambda null: _clusters(null.recording(), method="mean-field"),
    "Clusters, focal (share of windows)": lambda null: _clusters(null.recording(), method="focal"),
    "Clusters over trials (share of windows)": lambda null: _clusters(null.trials(), window=0.3),
    "Comparing two periods of 60 s": _periods,
    "Comparing two sets of 5 recordings": _sets,
    "Comparing two sets of 5 recordings, S": lambda null: _sets(null, "s_p_corrected"),
    **{case: partial(_any_event, case) for case in SSDE},
    "MVAR, shuffled trials": lambda null: _mvar(null.trials(2), "p_shuffled"),
    "MVAR, time reversal": lambda null: _mvar(null.trials(2), "p_corrected"),
    "MVAR, time reversal, one source seen twice": lambda null: _mvar(null.mixed_pair(), "p_corrected"),
}


def rate(test, real, runs):
    return float(np.mean([TESTS[test](Null(real, seed)) for seed in range(runs)]))


def section(runs=100):
    rows = [
        [test, *(f"{rate(test, real, runs):.1%}" if not real or real_eeg() else "not run" for real in (False, True))]
        for test in TESTS
    ]
    margin = 196 * np.sqrt(0.05 * 0.95 / runs)
    return [
        "## False alarms at a nominal 5%",
        paragraph(
            f"""The share of {runs} data sets without any relation in which the test reports one, anywhere. A true 5%
            gives {5 - margin:.0f}% to {5 + margin:.0f}% in about 19 of 20 cells. Unless stated there are {N_CHANNELS}
            channels, with {N_TRIALS} trials of 1.5 s or {SECONDS} s of recording, and the maps are of HTS. The real EEG
            is the EEGLAB sample recording (SCCN). Each channel's trials are shuffled, which keeps the response to the
            stimulus; for tests over time or against a baseline, each channel is taken from another time instead."""
        ),
        table(["Test", "1/f noise", "Real EEG"], rows),
        paragraph(
            """A permutation test is exact on average over its draws, so with few draws one fixed seed can be off.
            The tests with the fewest draws therefore give each data set a seed of its own; the others use seed 0.
            The threshold ratio's t-test assumes some locking in both samples. With none at all it is cautious."""
        ),
    ]
