from dataclasses import replace

import numpy as np
import pytest

from shm_ops.method.features import FeatureSettings, feature_names
from tests.support.signals import RATE, rows_of

WAVELET = FeatureSettings("wavelet", RATE, 40.0)


def test_white_noise_gives_each_octave_half_the_share_of_the_one_above():
    noise = np.random.default_rng(0).normal(size=200 * WAVELET.length)
    shares = np.exp(rows_of(noise, WAVELET).values).mean(axis=0)
    assert shares == pytest.approx(0.5 ** np.arange(1, 10)[: len(shares)], rel=0.1)


@pytest.mark.parametrize("level", [1, 2, 3, 4, 5])
def test_a_tone_lands_in_its_octave_and_no_energy_is_lost(level):
    tone = np.sin(2 * np.pi * 0.7 / 2**level * np.arange(WAVELET.length))
    shares = np.exp(rows_of(tone, WAVELET).values[0])
    assert shares.argmax() == level - 1
    assert shares.sum() == pytest.approx(1, abs=0.02)


def test_a_band_keeps_the_octaves_that_reach_into_it():
    names = feature_names(replace(WAVELET, band_hz=(2.0, 12.0)))
    assert names == ("wavelet3", "wavelet4", "wavelet5")
