"""Modes that are seldom seen, and whose scatter changes after the baseline."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from shm_ops.method.detectors.robust import Robust
from shm_ops.times import DAY, HOUR
from tests.support.streams import END, ONSET, delay, detector, moved, stream, watch


def seldom(seed, mistaken=0.0):
    """Mode 2 shows in a third of the rows. After the baseline, some are a peak up to 7% lower."""
    rows, rng = stream(seed, days=90, period=3 * HOUR), np.random.default_rng(seed)
    wrong = (rng.random(len(rows)) < mistaken) & (rows.times >= END)
    rows.values[:, 1] *= 1 - wrong * rng.uniform(0, 0.07, len(rows))
    rows.values[rng.random(len(rows)) > 1 / 3, 1] = np.nan
    return rows


@pytest.mark.parametrize("seed", range(4))
def test_a_rare_mode_that_is_more_and_more_often_another_peak_raises_no_alarm(seed):
    times = seldom(seed).times
    rows = seldom(seed, np.clip((times - END) / (60 * DAY), 0, 1))
    assert watch(rows)[0].log_odds.max() < Robust.thresholds.alarm


@pytest.mark.parametrize("seed", range(4))
def test_a_rare_mode_that_stays_steady_alarms_no_later_for_a_larger_fall(seed):
    delays = [delay(moved(seldom(seed), [0, -size, 0, 0])) for size in (5, 10, 30)]
    assert delays[0] < 14 * DAY and delays == sorted(delays, reverse=True)


def test_the_stated_sensitivity_follows_a_rare_modes_scatter():
    steady, erratic = (watch(seldom(0, share))[1].seven_nights_percent for share in (0, 0.5))
    assert erratic[1] > 2 * steady[1] and erratic[0] < 1.5 * steady[0]


def test_a_gross_fall_of_a_mode_that_has_become_erratic_is_a_watch():
    assert watch(moved(seldom(0, 0.5), [0, -10, 0, 0], ONSET + 50 * DAY))[1].deep_fall


def test_its_scatter_is_the_same_for_any_split():
    rows, robust = moved(seldom(1, 0.4), [0, -9, 0, 0], ONSET + 30 * DAY), detector()
    model, rows = robust.fit(rows[rows.times < END]), rows[rows.times >= END]
    # A stored state may hold fewer values.
    state, parts = replace(robust.start(model), last_values=np.full((7, 4), np.nan)), []
    whole = robust.update(model, state, rows)[1]
    for low, high in pairwise([*range(0, len(rows), 17), None]):
        state, part = robust.update(model, state, rows[low:high])
        parts.append(part.log_odds)
    assert np.ptp(whole.log_odds) > 1
    assert np.concatenate(parts) == pytest.approx(whole.log_odds, abs=1e-6)
