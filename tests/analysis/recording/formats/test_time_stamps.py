import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import synchroscope as sy
from builders import noise
from synchroscope.analysis.recording.formats.plain.time_stamps import fit_clock, steps_back
from synchroscope.analysis.recording.timeline import pauses

RATE, PACKET, N = 256, 12, 15_360


def stamps(scatter, lost=(), seed=0):
    """As a wireless headset stamps them: each packet has one error, and times are rounded to the ms."""
    index = np.arange(N)
    for at, length in lost:
        index[at:] += length
    return (index / RATE + scatter(np.random.default_rng(seed), index[-1] // PACKET + 1)[index // PACKET]).round(3)


SCATTERS = {
    "none": lambda rng, n: np.zeros(n),
    "early and late": lambda rng, n: rng.normal(0, 0.01, n),
    "late only": lambda rng, n: rng.exponential(0.01, n),
    "now and then": lambda rng, n: rng.normal(0, 0.02, n) * (rng.random(n) < 0.1),
}


@pytest.mark.parametrize("scatter", SCATTERS)
@pytest.mark.parametrize(
    "lost", [[], [(3000, 12)], [(3000, 120), (9000, 2400)], [(600 * k, 120) for k in range(1, 25)]]
)
def test_packets_give_the_true_rate_and_only_the_true_gaps(scatter, lost):
    times = stamps(SCATTERS[scatter], lost)
    rate, gaps = fit_clock(times)
    assert (rate, len(steps_back(times))) == (RATE, 0)
    assert len(gaps) == len(lost)
    # A late packet beside a short gap may be put on either side of it.
    assert (abs(np.reshape(gaps, (-1, 2)) - np.reshape(lost, (-1, 2))) <= [PACKET, 3]).all()


@given(st.dictionaries(st.integers(1, 39), st.integers(1, 5000), max_size=8), st.sampled_from([128, 250, 999.41]))
def test_a_steady_clock_shows_every_lost_sample(lost, rate):
    index = np.arange(2000)
    for place, length in lost.items():
        index[50 * place :] += length
    assert fit_clock(index / rate) == (pytest.approx(rate), [(50 * place, lost[place]) for place in sorted(lost)])


def test_a_clock_that_starts_again_is_not_taken_for_a_late_packet():
    times = stamps(SCATTERS["early and late"])
    assert steps_back(np.r_[times, times]).tolist() == [N - 1]


def test_a_table_stamped_in_packets_reads_without_gaps(tmp_path, caplog):
    columns = np.c_[1.6e9 + stamps(SCATTERS["early and late"])[:4000], 20 * noise(4000, 4)]
    np.savetxt(tmp_path / "a.csv", columns, "%.3f", ",", header="timestamps,TP9,AF7,AF8,TP10", comments="")
    with caplog.at_level("INFO", "synchroscope"):
        raw = sy.read(tmp_path / "a.csv")
    assert (raw.info["sfreq"], raw.n_times, len(raw.annotations)) == (RATE, 4000, 0)
    assert "time stamps are uneven" in caplog.text


def test_a_clock_that_was_set_back_gives_a_gap_of_no_length():
    assert pauses([0, 100, 200, 300], [0, 1.01, 5.01, 2], 100, 0.05) == [(200, 300), (300, 0)]
