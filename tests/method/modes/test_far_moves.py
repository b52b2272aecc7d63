"""Which far peaks are fallen modes: after a crack that is nearly a hinge, and with few sensors."""

from functools import cache

import numpy as np
import pytest

from benchmarks.detection import structure as rig
from benchmarks.detection.bridges import Site
from benchmarks.detection.girders import Girders
from shm_ops.method.detectors.robust.fit import MISTAKEN
from shm_ops.method.medians import nan_median
from shm_ops.method.modes.tracking import Tracker
from shm_ops.simulate.bridge import Bridge
from shm_ops.times import DAY, HOUR, SECOND
from tests.support.portfolios import BASELINE_S, RATE_HZ, START, vibration


@cache
def site(seed, simulator):
    return Site(seed, every=2 * HOUR, simulator=simulator)


def tracked(own, crack=None, last=None):
    """Half a day's rows, and their frequencies as shares of the baseline's."""
    channels = own.samples(own.bridge, own.times(own.end, own.end + DAY // 2), lambda _: crack)
    if last is not None:
        channels = [(t, x) if k == last else (t[:0], x[:0]) for k, (t, x) in enumerate(channels)]
    rows = rig.track(own.tracker, channels, own.bridge.rate_hz, own.baseline)
    return rows, rows.frequencies_hz / [mode.frequency_hz for mode in own.tracker.model.modes]


@pytest.mark.parametrize(
    ("seed", "simulator", "percent", "span", "centre"),
    [
        (245, Girders, 30, 1, 0.1345),
        (245, Girders, 30, 2, 0.6102),
        (1613, Girders, 30, 1, 0.16),
        (1657, Girders, 35, 3, 0.89),
        (1591, Bridge, 45, 1, 0.26),
    ],
    ids=["one of a pair", "new shape", "a third of its shape", "each at the next's", "under half"],
)
def test_a_mode_that_falls_far_is_followed(seed, simulator, percent, span, centre):
    own = site(seed, simulator)
    crack = own.bridge.crack(percent, span, centre)
    rows, shares = tracked(own, crack)
    mode = np.nanargmin(nan_median(shares))
    assert np.mean(shares[:, mode] < 0.75) > 0.8
    found = nan_median(rows.frequencies_hz)[mode]
    assert np.abs(found / own.bridge.natural_frequencies(own.end, crack) - 1).min() < 0.02


def test_a_mode_that_falls_onto_another_spans_is_seen_in_some_blocks():
    own = site(1655, Bridge)
    _, shares = tracked(own, own.bridge.crack(18, 2, 0.78))
    assert np.mean(shares[:, 5] < 0.85) > 1 / 3
    assert np.abs(shares[:, 4] - 1).max() < 0.03


def test_a_mode_merged_with_its_twins_seldom_takes_noise_far_below():
    channels, baseline = [vibration(2400, seed) for seed in range(3)], BASELINE_S * SECOND
    tracker = Tracker(rig.survey(channels, RATE_HZ, START, baseline))
    hz = rig.track(tracker, channels, RATE_HZ, baseline).frequencies_hz
    assert np.isnan(hz).any()
    assert np.mean(hz[:, 0] < tracker.hz[0] / 2) < MISTAKEN


@pytest.mark.parametrize("last", [0, 3, 5])
def test_the_last_sensor_takes_no_known_peak_for_a_fallen_mode(last):
    rows, shares = tracked(site(245, Girders), last=last)
    assert np.isfinite(shares).any()
    assert not (shares < 0.9).any()
    assert np.median(rows.strays) == 0
