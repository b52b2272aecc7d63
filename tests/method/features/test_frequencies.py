from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from shm_ops.errors import BaselineError
from shm_ops.method.features import FeatureSettings, feature_names, resolve, tune
from tests.support.signals import RATE, rows_of, vibration

OPEN = FeatureSettings("frequencies", RATE, 30.0)
MODES = np.array([4.0, 11.0, 23.0])


def test_tuning_picks_the_modes_within_the_band():
    samples = vibration(40, length=3000).reshape(40, -1)
    tuned = tune(OPEN, samples)
    assert tuned.frequencies_hz == pytest.approx(MODES, rel=0.015)
    assert feature_names(tuned) == ("f1_hz", "f2_hz", "f3_hz")
    assert resolve(tuned, 1e4) == tuned
    assert len(tune(replace(OPEN, band_hz=(8, 15)), samples).frequencies_hz) == 1


@pytest.mark.parametrize("windows", [1, 5, 100])
def test_white_noise_has_no_frequency_to_track(windows):
    with pytest.raises(BaselineError, match="no natural frequency"):
        tune(OPEN, np.random.default_rng(0).normal(size=(windows, 3000)))


@pytest.mark.parametrize("factor", [1.0, 0.99, 0.95, 0.85])
def test_frequencies_are_followed_in_hertz(factor):
    signal = vibration(100, modes=MODES * factor, length=3000)
    values = rows_of(signal, replace(OPEN, frequencies_hz=tuple(MODES))).values
    assert values.mean(axis=0) == pytest.approx(MODES * factor, rel=0.004)
    assert (values.std(axis=0) / MODES).max() < 0.015


def test_a_mode_that_leaves_its_range_still_shows_as_a_drop():
    signal = vibration(40, modes=(7.0,), length=3000)
    assert np.median(rows_of(signal, replace(OPEN, frequencies_hz=(11.0,))).values) < 9.5


def test_the_main_mode_of_telegraph_road_is_found_and_tracked(shared):
    table = pd.read_parquet(shared / "data/telegraph_road/acceleration.parquet", columns=["U191"])
    signal = table["U191"].to_numpy(float)
    tuned = tune(FeatureSettings("frequencies", 200.0, 30.0), signal.reshape(-1, 6000))
    first = rows_of(signal, tuned).values[:, 0]
    assert np.quantile(first, [0.1, 0.9]) == pytest.approx(2.47, abs=0.08)
