import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from builders import noise
from synchroscope.analysis.compute.simd import fourier
from synchroscope.analysis.compute.simd.real_fourier import mean_and_variance, real_spectra

LAYOUTS = {
    "plain": lambda data: data,
    "single": lambda data: data.astype(np.float32),
    "whole numbers": lambda data: (10 * data).astype(np.int16),
    "channels first": lambda data: data.swapaxes(0, 1),
    "a part": lambda data: data[::2, 1:, 1:],
    "backwards": lambda data: data[::-1, :, ::-1],
    "time first in memory": np.asfortranarray,
    "one signal repeated": lambda data: np.broadcast_to(data[:1, :1], data.shape),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@given(st.integers(2, 12), st.integers(3, 600), st.integers(0, 40))
def test_the_spectra_are_numpys_at_any_length_and_layout(layout, n_channels, n_times, padding):
    data = LAYOUTS[layout](noise(3, n_channels, n_times) + 1000)
    mean, variance = mean_and_variance(data)
    np.testing.assert_allclose([mean, variance], [data.mean(-1, float), data.var(-1, float)], rtol=1e-9, atol=1e-9)

    n = data.shape[-1] + padding
    factors = 1 / np.sqrt(variance + 1)
    bundles = real_spectra(data, mean, factors, n, n // 2 + 1)
    spectra = (bundles[:, :, 0] + 1j * bundles[:, :, 1]).swapaxes(1, 2).reshape(-1, n // 2 + 1)
    expected = np.fft.rfft((data - mean[..., None]) * factors[..., None], n).reshape(mean.size, -1)
    np.testing.assert_allclose(spectra[: mean.size], expected, atol=1e-5 * np.sqrt(n))
    assert not spectra[mean.size :].any()


@pytest.mark.parametrize("n", [16, 48, 80, 144])
def test_short_bundles_end_to_end_are_transformed_each_alone(n):
    together, plan = fourier.bundles(3 * n), fourier.plan(n)
    together[:] = noise(*together.shape)
    expected = n * np.fft.ifft((together[:, 0] + 1j * together[:, 1]).reshape(3, n, -1)[:, plan[2]], axis=1)
    fourier.transform_each(together, plan, fourier.BACK)
    np.testing.assert_allclose((together[:, 0] + 1j * together[:, 1]).reshape(3, n, -1), expected, atol=1e-4)
