"""Ties of networks to seizures and to the time of day, where networks come and go by themselves."""

import numpy as np
from scipy.signal import lfilter

from synchroscope.analysis.patient.course import Course, Phase, Source
from synchroscope.analysis.patient.networks import Windows, ties_of
from validation.markdown import paragraph, table

HOUR, DAY, WINDOW = 3600, 86_400, 20.0
N_NETWORKS = 3
# What differs from the plain case, and the ties that are then true.
CASES = {
    "Networks that last minutes": ({}, ()),
    "Networks that last hours": ({"memory": 6 * HOUR}, ()),
    "Networks that last hours, and seizures in bursts": ({"memory": 6 * HOUR, "bursts": True}, ()),
    "Networks and seizures that both grow commoner": ({"drift": 2}, ()),
    "A network that follows sleep, and seizures only in sleep": ({"sleep": 1.5, "at_night": True}, (2,)),
    "A weak network that follows sleep": ({"sleep": 0.7}, (2,)),
    "A network that precedes seizures": ({"warning": 2}, (0,)),
    "A weak network that precedes seizures": ({"warning": 1}, (0,)),
}


def shown(seed, n_days=5, memory=600, bursts=False, drift=0, sleep=0, at_night=False, warning=0):
    """(tie, network): the findings that are shown for one patient with 8 seizures. Only network 0 gets an effect."""
    rng, end = np.random.default_rng(seed), n_days * DAY
    time = np.arange(WINDOW / 2, end, WINDOW)
    is_asleep = (time / HOUR + 1 + rng.normal(0, 0.7, n_days + 1)[(time / DAY + 0.5).astype(int)]) % 24 < 7
    weights = (is_asleep if at_night else np.ones(len(time))) * (time / end) ** drift
    onsets = rng.choice(time, 8, replace=False, p=weights / weights.sum())
    if bursts:
        onsets = np.repeat(onsets[:2], 4) + np.cumsum(rng.uniform(0.3, 2, (2, 4)) * HOUR, axis=1).ravel()
    course = Course.of([Source(duration=end, start=0, seizures=[(onset, onset + 90) for onset in np.sort(onsets)])])
    phase, seizure = course.phases(time - WINDOW / 2, time + WINDOW / 2, np.zeros(len(time), int))
    kept = np.exp(-WINDOW / memory)
    noise = rng.normal(size=(len(time), N_NETWORKS))
    level = lfilter([np.sqrt(1 - kept**2)], [1, -kept], noise, axis=0, zi=rng.normal(size=(1, N_NETWORKS)))[0]
    level += drift * (time / end - 0.5)[:, None]
    level[:, 0] += sleep * is_asleep + warning * (phase == Phase.BEFORE)
    present = level + 0.5 * rng.normal(size=level.shape) > 1
    windows = Windows(time, np.full(len(time), WINDOW), phase, seizure, present)
    return ties_of(windows, course, np.zeros(N_NETWORKS, bool), np.ones(N_NETWORKS, bool))["state"][1] == "shown"


def rates(case, n_patients):
    """The shares of patients with any false finding, and with the true one."""
    options, true = CASES[case]
    findings = np.array([shown(seed, **options) for seed in range(n_patients)])
    is_true = np.zeros((3, N_NETWORKS), bool)
    is_true[list(true), 0] = True
    return findings[:, ~is_true].any(axis=1).mean(), findings[:, is_true].mean() if true else np.nan


def section(n_patients=200):
    method = paragraph(
        f"""Each of {n_patients} simulated patients has five days, eight seizures and three networks. A network is
        present when a slowly wandering level, plus noise, passes a threshold. An effect raises the level of one network
        by 0.7 to 2 standard deviations. This tries the tests alone: no signal is simulated. A false alarm is any
        finding that is shown and was not planted."""
    )
    rows = [[case, *("" if np.isnan(rate) else f"{rate:.1%}" for rate in rates(case, n_patients))] for case in CASES]
    titles = ["Patients", "With a false alarm", "With the planted tie found"]
    return ["## Networks, seizures and the time of day", method, table(titles, rows)]
