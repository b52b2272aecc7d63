"""The default detector on rounded or often mistaken frequencies, and on a bad baseline."""

from dataclasses import replace

import numpy as np
import pytest

from shm_ops.method import monitor
from shm_ops.status import Fault
from shm_ops.times import DAY, HOUR
from tests.support.streams import END, ONSET, delay, detector, moved, stream


def rounded(rows, step):
    return replace(rows, values=np.round(rows.values / step) * step)


@pytest.mark.parametrize("step", [0.05, 0.1])
def test_a_rounded_frequency_that_moves_to_the_next_step_raises_no_alarm(step):
    # The second mode lies just above the middle between two steps, and then just below it.
    rows = moved(stream(thermometer="none"), [0, 0.3 - 50 * step / 4.1, 0, 0], 0)
    assert delay(rounded(moved(rows, [-0.45] * 4), step)) == np.inf
    assert delay(rounded(moved(rows, [-10] * 4), step)) < DAY


@pytest.mark.parametrize("share", [0.05, 0.1])
def test_a_fall_must_outlast_the_runs_of_mistaken_rows_that_chance_brings(share):
    rows, rng = stream(days=200), np.random.default_rng(0)
    wrong = rng.random((len(rows), 1)) < share
    rows = replace(rows, values=rows.values * np.where(wrong, 0.75, 1))
    assert delay(rows) == np.inf
    assert delay(moved(rows, [-20] * 4)) < 12 * HOUR


def test_a_baseline_that_holds_a_gross_fall_which_passed_is_contaminated():
    robust, rows = detector(), stream(days=30)

    def found(percent, days):
        own = moved(rows, [percent] * 4, END - 20 * DAY, END - int((20 - days) * DAY))
        return "contaminated" in [finding.code for finding in robust.findings(robust.fit(own))]

    assert [found(-10, 10), found(-10, 0.3), found(-2, 10)] == [True, False, False]


def test_mistaken_rows_that_begin_after_the_baseline_are_learned_as_they_come():
    rows = stream()
    hours = (rows.times - ONSET) // HOUR
    pair, single = np.isin(hours, [200, 201]), (hours > 0) & (hours < 200) & (hours % 30 == 0)

    def wrong(where):
        return replace(rows, values=rows.values * np.where(where, 0.7, 1)[:, None])

    assert delay(wrong(pair)) < np.inf
    assert delay(wrong(pair | single)) == np.inf
    assert delay(wrong(single | (hours >= 200))) < 212 * HOUR


def test_frequencies_that_are_rounded_only_after_the_baseline_are_a_fault():
    rows = stream()
    baseline = monitor.fit_sensor(robust := detector(), rows[rows.times < END])
    later = rounded(rows[rows.times >= END], 0.1)
    _, scored = monitor.score_sensor(
        robust, baseline, monitor.start_sensor(robust, baseline), later
    )
    assert scored.faults[-1] == Fault.FLAT


@pytest.mark.parametrize("seed", range(3))
def test_other_features_that_are_coarsely_rounded_raise_no_alarm_until_they_shift(seed):
    rows, rng = stream(days=120, thermometer="none"), np.random.default_rng(seed)
    wander = 0.2 * np.sin(rows.times[:, None] / DAY / rng.uniform(2, 20, 4))
    values = rng.standard_normal(rows.values.shape) + rng.uniform(0, 2, 4) + wander
    for shift, alarms in (0, False), (12, True):
        shifted = replace(rows, values=values + np.outer(rows.times >= ONSET, [shift, 0, 0, 0]))
        assert (delay(rounded(shifted, 2), robust=detector(False)) < np.inf) == alarms
