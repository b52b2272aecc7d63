"""The benchmarks' second simulator."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from benchmarks.detection.girders import Girders
from shm_ops.simulate.episodes import Episode
from shm_ops.times import DAY, parse_time

NOON = parse_time("2025-07-02T12:00")
BRIDGE = Girders((40.0, 40.0), seed=1)


def test_two_equal_spans_bend_as_the_closed_form_says_and_each_mode_has_a_torsional_twin():
    hz = BRIDGE.natural_frequencies(NOON)
    bending, torsion = np.sort(hz[4:8])[::2], np.sort(hz[4:8])[1::2]
    assert bending / hz[0] == pytest.approx([4, (7.069 / np.pi) ** 2], rel=0.02)
    assert np.all((torsion > bending) & (torsion < 1.1 * bending))


def test_a_record_peaks_at_a_natural_frequency():
    hz, power = signal.welch(BRIDGE.record(NOON, 600)[1]["A2"], BRIDGE.rate_hz, nperseg=2048)
    assert np.abs(BRIDGE.natural_frequencies(NOON) / hz[power.argmax()] - 1).min() < 0.015


def test_a_crack_and_snow_lower_the_modes_by_what_they_say():
    usual, crack = BRIDGE.natural_frequencies(NOON)[:4], BRIDGE.crack(2, 1, 0.4)
    falls = 1 - BRIDGE.natural_frequencies(NOON, crack)[:4] / usual
    assert falls.max() == pytest.approx(0.02, abs=0.001)
    snowy = replace(BRIDGE, episodes=(Episode("snow", NOON - DAY, NOON + 2 * DAY),))
    assert 1 - snowy.natural_frequencies(NOON)[:4] / usual == pytest.approx([0.017] * 4, abs=0.005)
