"""Two sensors that see nearly the same motion, at different levels of vibration."""

import numpy as np
import pytest

from shm_ops.method import swaps
from shm_ops.method.detectors.base import DetectorSettings
from shm_ops.method.detectors.robust import Robust
from shm_ops.method.monitor import fit_sensor
from shm_ops.method.rows import FeatureRows
from shm_ops.times import DAY, MINUTE

ONSET, END = 4 * DAY, 5 * DAY


def sensor(seed, offset, slope, level, start=0, stop=END):
    rng = np.random.default_rng([seed, start])
    times = np.arange(start, stop, 10 * MINUTE)
    levels = level + rng.normal(size=len(times))
    values = offset + slope * levels[:, None] + rng.normal(size=(len(times), 4))
    return FeatureRows(times, values, {"log_rms": levels})


def baseline(rows):
    return fit_sensor(Robust(DetectorSettings()), rows[rows.times < ONSET])


FIRST, SECOND = sensor(1, 0.0, 3.0, 0.0), sensor(2, 4.0, -1.0, 0.0)


def ratios(rows):
    own = baseline(FIRST)
    firsts = swaps.Stretch.of(own.model, ONSET, END).firsts
    return swaps.nearness(own, rows, firsts, {"other": baseline(SECOND)})["other"]


@pytest.mark.parametrize("level", [-1.5, 0.0])
def test_another_sensors_rows_fit_its_baseline_at_any_level(level):
    assert ratios(sensor(3, 4.0, -1.0, level, ONSET))[-1] < 0.2


def test_a_sensors_own_rows_are_no_swap_when_louder_traffic_moves_them_onto_the_others_mean():
    assert np.isnan(ratios(sensor(3, 0.0, 3.0, 2.0, ONSET))).all()


def test_a_change_in_another_direction_is_no_swap():
    assert ratios(sensor(3, np.array([6, -6, 6, -6]), 3.0, 0.0, ONSET)).min() > swaps.NEARER
