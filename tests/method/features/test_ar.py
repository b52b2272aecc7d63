from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.ar_model import AutoReg

from shm_ops.method.features import ar, tune
from tests.support.signals import AR, LENGTH, clock, rows_of, vibration


def normalised(window):
    return (window - window.mean()) / window.std()


def assert_matches_statsmodels(signal, order, tolerance):
    values = rows_of(signal, replace(AR, order=order)).values
    for row, window in zip(values, signal.reshape(-1, LENGTH), strict=True):
        expected = AutoReg(normalised(window), order, trend="n").fit().params
        assert row == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize("order", [1, 2, 7, 16, 40])
def test_coefficients_match_statsmodels(order):
    assert_matches_statsmodels(vibration(4) * 300 + 32768, order, 1e-10)


def test_coefficients_match_statsmodels_on_a_real_frame(shared):
    signal = pd.read_csv(shared / "data/ncree_frame/healthy.csv").iloc[: 5 * LENGTH, 0].to_numpy()
    assert_matches_statsmodels(signal, 12, 1e-8)


def test_aic_matches_statsmodels_up_to_a_constant():
    window = normalised(vibration(1))
    ours = ar.aic(AR, window[None])
    theirs = [AutoReg(window, p, trend="n", hold_back=30).fit().aic for p in range(1, 31)]
    assert ours[1:] - ours[1] == pytest.approx(np.array(theirs) - theirs[0], abs=1e-6)


@pytest.mark.parametrize("poles", [[0.6], [0.9, -0.6], [0.5, -0.3, 0.2, -0.1, 0.4]])
def test_aic_finds_the_order_of_an_ar_process(poles):
    noise = np.random.default_rng(0).normal(size=(60, LENGTH))
    tuned = tune(replace(AR, order="aic"), lfilter([1], [1, *-np.array(poles)], noise))
    assert tuned.order == len(poles)
    assert not tuned.needs_tuning


def test_aic_needs_fewer_coefficients_for_a_band_with_fewer_modes():
    samples = vibration(60).reshape(-1, LENGTH)
    narrow = tune(replace(AR, order="aic", band_hz=(0, 8)), samples)
    assert 2 <= narrow.order < tune(replace(AR, order="aic"), samples).order


@pytest.mark.parametrize(
    "signal",
    [np.sin(0.3 * np.arange(LENGTH)), np.arange(LENGTH) * 1.0, np.arange(LENGTH) % 2 * 1.0],
    ids=["sine", "ramp", "toggle"],
)
def test_an_ill_conditioned_window_gives_nan(signal):
    values = rows_of(np.concatenate([signal, vibration(1)])).values
    assert np.isnan(values[0]).all()
    assert np.isfinite(values[1]).all()


def test_a_band_model_has_its_pole_at_the_mode_and_ignores_what_lies_outside():
    settings = replace(AR, order=2, band_hz=(6.0, 18.0))
    signal = vibration(100)
    hum = 3 * np.sin(2 * np.pi * 40.1 * clock(len(signal)) / 1e9)
    clean, humming = rows_of(signal, settings).values, rows_of(signal + hum, settings).values
    pole = np.roots([1, *-clean.mean(axis=0)])[0]
    assert 6 + 12 * abs(np.angle(pole)) / np.pi == pytest.approx(11, abs=0.3)
    assert humming == pytest.approx(clean, abs=1e-3)
