"""The default detector on rounded or often mistaken frequencies, and on a bad baseline."""

from dataclasses import replace

import numpy as np
import pytest

from shm_ops.times import DAY, HOUR
from tests.support.streams import END, delay, detector, moved, stream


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
