import numpy as np
import pytest
from scipy.signal import welch

from shm_ops.method.spectra import mean_spectrum
from tests.support.signals import RATE, vibration


@pytest.mark.parametrize("length", [400, 401])
def test_mean_spectrum_is_welchs(length):
    signal = vibration(800, length=length) + 1000
    frequencies, density = mean_spectrum(signal.reshape(-1, length), RATE)
    expected = welch(signal, RATE, nperseg=length, noverlap=0)
    assert frequencies == pytest.approx(expected[0])
    assert density == pytest.approx(expected[1], rel=0.02)


def test_no_windows_have_no_density():
    assert np.isnan(mean_spectrum(np.zeros((0, 64)), RATE)[1]).all()
