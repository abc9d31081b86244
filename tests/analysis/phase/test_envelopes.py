import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from scipy.interpolate import CubicSpline

from builders import noise
from synchroscope.analysis.phase import memd


@given(st.integers(2, 19), st.integers(30, 1500), st.booleans(), st.integers(0, 99))
def test_envelopes_are_scipys_splines_at_any_width_and_with_plateaus(n_channels, n_times, has_plateaus, seed):
    data = noise(n_times, n_channels, seed=seed)
    data[:, 0] = data[:, 0].round() if has_plateaus else data[:, 0]

    def envelope(projection):
        peaks = signal.find_peaks(projection)[0]
        knots = np.r_[-peaks[1::-1], peaks, 2 * (n_times - 1) - peaks[:-3:-1]]
        return CubicSpline(knots, data[np.r_[peaks[1::-1], peaks, peaks[:-3:-1]]], bc_type="natural")(range(n_times))

    top, bottom = envelope(data[:, 0]), envelope(-data[:, 0])
    mean, amplitude, _ = memd.mean_envelope(data, np.eye(n_channels)[:1])
    np.testing.assert_allclose(mean, (top + bottom) / 2, atol=1e-9)
    np.testing.assert_allclose(amplitude, np.linalg.norm(top - bottom, axis=1) / 2, atol=1e-9)
