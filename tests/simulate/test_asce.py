import numpy as np
import pytest
from scipy import signal

from shm_ops.errors import InputError
from shm_ops.simulate import asce

# Johnson, Lam, Katafygiotis and Beck (2004), in Hz: y, x and torsion.
PUBLISHED = {
    0: ((9.41, 25.54, 38.66, 48.01), (11.79, 32.01, 48.44, 60.15), (16.38, 44.64, 67.48, 83.62)),
    1: ((6.24, 21.53, 37.37, 47.83), (9.91, 28.92, 47.34, 59.99), (11.73, 38.28, 65.31, 83.31)),
}


@pytest.mark.parametrize("pattern", PUBLISHED)
def test_frequencies_are_the_published_ones(pattern):
    expected = np.sort(np.ravel(PUBLISHED[pattern]))
    assert asce.natural_frequencies(pattern) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("pattern", PUBLISHED)
def test_the_signal_peaks_at_the_y_modes(pattern):
    hertz, power = signal.welch(asce.simulate(120, pattern)["S2"], asce.RATE_HZ, nperseg=4096)
    for mode in PUBLISHED[pattern][0]:
        near = np.abs(hertz - mode) < 2.5
        assert hertz[near][power[near].argmax()] == pytest.approx(mode, abs=0.4)


@pytest.mark.parametrize("pattern", range(1, 6))
def test_damage_only_lowers_frequencies(pattern):
    ratios = asce.natural_frequencies(pattern) / asce.natural_frequencies(0)
    assert ratios.max() < 1 + 1e-9 and ratios[0] < 0.96


def test_a_floors_sensors_differ_by_a_tenth_of_the_largest_rms_until_it_twists():
    def apart(pattern):
        record = asce.simulate(100, pattern)
        largest = max(samples.std() for samples in record.values())
        return np.std(record["S13"] - record["S15"]) / np.sqrt(2) / largest

    assert apart(0) == pytest.approx(0.1, rel=0.05)
    assert apart(5) > 0.12


def test_a_seed_fixes_the_record():
    first, again, other = (asce.simulate(1, seed=seed) for seed in (1, 1, 2))
    assert list(first) == list(asce.POSITIONS) and len(first["S16"]) == 1000
    assert np.array_equal(first["S1"], again["S1"])
    assert not np.allclose(first["S1"], other["S1"])


@pytest.mark.parametrize(("duration", "pattern"), [(1, 6), (1, -1), (0, 0)])
def test_bad_arguments_are_refused(duration, pattern):
    with pytest.raises(InputError):
        asce.simulate(duration, pattern)
