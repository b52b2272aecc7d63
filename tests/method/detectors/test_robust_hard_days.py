"""The default detector in hard frost, across gaps, and when episodes are at their worst."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.detection import hard_days
from shm_ops.method.detectors.robust import Robust
from shm_ops.times import DAY, HOUR, MINUTE
from tests.support.streams import ONSET, delay, detector, moved, stream, watch

DAMAGE = ONSET + 5 * DAY
FROST = np.array([11, 12, 10, 11])


def frozen(thermometer="none", thaw=DAMAGE + 9 * DAY, hours=12, days=52):
    """A frost that the baseline did not see. It sets in over two days, and thaws in ``hours``."""
    rows = stream(days=days, thermometer=thermometer)
    share = np.clip(
        np.minimum((rows.times - ONSET) / 2, 24 / hours * (thaw - rows.times)) / DAY, 0, 1
    )
    cold = {name: air - (air + 6) * share for name, air in rows.covariates.items()}
    return replace(rows, values=rows.values * (1 + share[:, None] * FROST / 100), covariates=cold)


@pytest.mark.parametrize("thermometer", ["none", "sound"])
@pytest.mark.parametrize("modes", [[1, 1, 1, 1], [1, 1, 0, 0], [0, 1, 0, 0]])
def test_a_gross_fall_that_frost_cancels_is_found_and_described(thermometer, modes):
    rows = frozen(thermometer)
    assert watch(rows)[0].log_odds.max() < Robust.thresholds.watch
    broken = moved(rows, -11 * np.array(modes), DAMAGE)
    assert 0 < delay(broken, onset=DAMAGE) < DAY
    for days in 3, 12:
        change = watch(broken[broken.times < DAMAGE + days * DAY])[1]
        assert change.present
        assert change.percent == pytest.approx(-11 * np.array(modes), abs=2)


@pytest.mark.parametrize("hours", [2, 3, 6, 12])
@pytest.mark.parametrize("percent", [[-8] * 4, [0, 12, 0, 0]], ids=["jam", "mistaken peak"])
def test_a_sudden_move_in_frost_that_returns_leaves_nothing_for_the_thaw(percent, hours):
    rows = moved(frozen(thaw=DAMAGE + DAY), percent, DAMAGE, DAMAGE + hours * HOUR)
    assert delay(rows) == np.inf


@pytest.mark.parametrize("days", [0.3, 1, 5])
@pytest.mark.parametrize("percent", [9, 13, 20])
def test_a_rise_that_came_at_once_is_no_frost_and_its_return_no_fall(percent, days):
    rows = stream(days=50, thermometer="none")
    evidence, change = watch(moved(rows, [percent] * 4, stop=ONSET + int(days * DAY)))
    assert evidence.log_odds.max() < Robust.thresholds.alarm
    assert change.thaw is None


@pytest.mark.parametrize("hours", [2, 6, 12, 24, 72])
@pytest.mark.parametrize("percent", [9, 13, 20])
def test_a_rise_that_came_during_a_gap_may_return_without_an_alarm(percent, hours):
    rows = moved(stream(days=50, thermometer="none"), [percent] * 4, stop=ONSET + 3 * DAY)
    assert delay(rows[(rows.times < ONSET - hours * HOUR) | (rows.times >= ONSET)]) == np.inf


@pytest.mark.parametrize("thermometer", ["none", "sound"])
def test_a_gross_fall_in_a_frost_that_came_during_a_gap_is_reported(thermometer):
    rows = moved(frozen(thermometer), [-10] * 4, DAMAGE)
    rows = rows[(rows.times < ONSET) | (rows.times >= ONSET + 2 * DAY)]
    assert thaw_on(1, rows).percent == pytest.approx([-10] * 4, abs=1.5)
    assert delay(rows, onset=DAMAGE) < 11 * DAY


def test_a_rise_that_came_and_went_in_frost_hides_no_later_fall():
    rows = moved(frozen(), [12] * 4, DAMAGE - 60 * HOUR, DAMAGE - 36 * HOUR)
    assert 0 < delay(moved(rows, [-11] * 4, DAMAGE), onset=DAMAGE) < DAY


@pytest.mark.parametrize("every", [1, 3])
def test_a_thaw_in_four_hours_is_no_sudden_fall(every):
    assert watch(frozen(hours=4)[::every])[0].log_odds.max() < Robust.thresholds.watch


@pytest.mark.parametrize("missing", [0, 0.3])
@pytest.mark.parametrize("hours", [6, 12, 72])
def test_a_thaw_during_a_gap_is_no_sudden_fall(hours, missing):
    rows = frozen(thaw=DAMAGE + hours * HOUR, hours=hours)
    rows.values[np.random.default_rng(0).random(rows.values.shape) < missing] = np.nan
    rows = rows[(rows.times < DAMAGE) | (rows.times >= DAMAGE + hours * HOUR)]
    assert watch(rows)[0].log_odds.max() < Robust.thresholds.watch


def test_a_jam_in_frost_may_end_unseen_while_the_deck_thaws():
    rows = moved(frozen(thaw=DAMAGE + 18 * HOUR), [-8] * 4, DAMAGE, DAMAGE + 6 * HOUR)
    assert delay(rows[(rows.times < DAMAGE + 5 * HOUR) | (rows.times > DAMAGE + DAY)]) == np.inf


def test_a_thermometer_that_returns_in_a_frost_makes_no_step():
    rows = stream(days=60)
    cold = np.clip(1.5 * np.sin(2 * np.pi * (rows.times - DAMAGE) / (12 * DAY)), 0, 1)
    air = rows.covariates["air"] - 25 * cold
    frost = 1.5 * np.maximum(-air, 0) + 2.5 * cold
    silent = (rows.times > DAMAGE + DAY) & (rows.times < DAMAGE + 3 * DAY)
    values = rows.values * (1 + frost[:, None] / 100)
    rows = replace(rows, values=values, covariates={"air": np.where(silent, np.nan, air)})
    assert watch(rows)[0].log_odds.max() < Robust.thresholds.watch
    assert thaw_on(5, rows) is None


def thaw_on(day, rows):
    return watch(rows[rows.times < DAMAGE + day * DAY])[1].thaw


@pytest.mark.parametrize("thermometer", ["none", "sound"])
@pytest.mark.parametrize("how", ["in a gap", "gradually"])
def test_a_gross_fall_that_may_be_a_thaw_is_reported_until_the_thaw_bears_it_out(how, thermometer):
    rows = frozen(thermometer)
    assert thaw_on(8, rows) is None
    grown = np.clip((rows.times - DAMAGE) / DAY, 0, 1)[:, None]
    rows = replace(rows, values=rows.values * (1 - 0.1 * grown))
    if how == "in a gap":
        rows = rows[(rows.times < DAMAGE) | (rows.times >= DAMAGE + DAY)]
    assert delay(rows, onset=DAMAGE) < 11 * DAY
    for day in 2, 8:
        thaw = thaw_on(day, rows)
        assert thaw.start == pytest.approx(DAMAGE + DAY, abs=DAY / 2)
        assert thaw.percent == pytest.approx([-10] * 4, abs=1.5)


def test_the_doubt_does_not_lapse_while_a_thermometer_shows_frost():
    rows = frozen("sound", thaw=DAMAGE + 40 * DAY, days=75)
    grown = np.clip((rows.times - DAMAGE) / DAY, 0, 1)[:, None]
    rows = replace(rows, values=rows.values * (1 - 0.08 * grown))
    assert thaw_on(30, rows).start < DAMAGE + 2 * DAY


@pytest.mark.parametrize("thermometer", ["none", "sound"])
@pytest.mark.parametrize("falls", [[0, 0.09, 0, 0], [0, 0.1, 0.09, 0]])
def test_modes_that_stay_behind_as_frost_raises_the_others_are_in_doubt(thermometer, falls):
    rows = frozen(thermometer)
    grown = np.clip((rows.times - ONSET) / (2 * DAY), 0, 1)[:, None]
    rows = replace(rows, values=rows.values * (1 - grown * falls))
    assert np.flatnonzero(np.less(thaw_on(2, rows).percent, -6)).tolist() == [
        *np.flatnonzero(falls)
    ]


@pytest.mark.parametrize(
    ("rise", "fall", "days", "doubted"),
    [(2, 3.5, 8, True), (2, 1.5, 8, False), (0, 3.5, 8, False), (2, 3.5, 30, False)],
    ids=["below snow", "snow", "no frost", "a frost long ago"],
)
def test_with_no_thermometer_a_thaw_takes_the_modes_no_lower_than_usual(rise, fall, days, doubted):
    rows = moved(stream(days=75, thermometer="none"), [rise] * 4, stop=ONSET + 3 * DAY)
    thaw = thaw_on(days - 3, moved(rows, [-fall] * 4, ONSET + days * DAY))
    assert (thaw is not None) == doubted


def test_a_frost_that_no_thermometer_measures_is_reported_until_three_weeks_after_it():
    def reported(day, thermometer="none"):
        rows = frozen(thermometer, thaw=DAMAGE, days=70)
        return watch(rows[rows.times < DAMAGE + day * DAY])[1].unmeasured_frost

    assert [reported(day) for day in (-5, -1, 19, 23)] == [False, True, True, False]
    assert not reported(-1, "sound")


def test_the_height_of_a_frost_is_kept_while_a_thermometer_shows_it():
    rows = frozen("sound", thaw=DAMAGE + 40 * DAY, days=75)
    grown = np.clip((rows.times - DAMAGE) / (28 * DAY), 0, 1)[:, None]
    assert thaw_on(30, rows) is None
    assert thaw_on(30, replace(rows, values=rows.values * (1 - 0.08 * grown)))


def test_a_fall_from_a_slight_frost_is_in_doubt_too():
    rows = moved(stream(days=52, thermometer="none"), [3] * 4, ONSET)
    grown = np.clip((rows.times - DAMAGE) / (2 * DAY), 0, 1)[:, None]
    assert thaw_on(3, replace(rows, values=rows.values * (1 - 0.08 * grown)))


def test_a_true_thaw_is_in_doubt_until_a_thermometer_shows_it_or_weeks_have_passed():
    assert thaw_on(2, frozen("sound", thaw=DAMAGE)) is None
    rows = frozen(thaw=DAMAGE, days=70)
    assert thaw_on(14, rows) and thaw_on(28, rows) is None


def test_where_rows_cannot_show_a_jam_a_fall_must_outlast_one_yet_alarms_within_a_day():
    assert delay(moved(stream(), [-7, -5, -6, -7], stop=ONSET + 16 * HOUR)) == np.inf
    assert delay(moved(stream(), [-5] * 4)) < DAY


@pytest.mark.parametrize(
    "kept",
    [lambda t: (t < ONSET + 5 * HOUR) | (t > ONSET + 30 * HOUR), lambda t: t % DAY < HOUR],
    ids=["an outage", "one hour a night"],
)
def test_a_gap_counts_only_if_the_fall_is_still_there_after_it(kept):
    rows = stream(days=36, period=10 * MINUTE)
    rows = rows[kept(rows.times)]
    evidence = watch(moved(rows, [-6] * 4, stop=ONSET + 6 * HOUR))[0]
    assert evidence.log_odds.max() < Robust.thresholds.watch
    assert delay(moved(rows, [-6] * 4)) == pytest.approx(
        rows.times[rows.times >= ONSET + DAY][0] - ONSET, abs=HOUR
    )


def test_a_mode_that_is_missing_after_a_gap_does_not_bear_out_its_fall():
    rows = moved(stream(days=36), [-6, -2, 0, 0], stop=ONSET + 6 * HOUR)
    rows = moved(rows, [0, -2, 0, 0], ONSET + 30 * HOUR, ONSET + 36 * HOUR)
    rows.values[(rows.times > ONSET + 30 * HOUR) & (rows.times < ONSET + 34 * HOUR), 0] = np.nan
    assert delay(rows[(rows.times < ONSET + 6 * HOUR) | (rows.times > ONSET + 30 * HOUR)]) == np.inf


def test_a_gap_does_not_prolong_a_shift_in_other_features():
    rows = stream(days=36, period=10 * MINUTE, thermometer="none")
    noise = np.random.default_rng(0).standard_normal(rows.values.shape)
    for stop, alarms in (ONSET + 6 * HOUR, False), (np.inf, True):
        during = (rows.times >= ONSET) & (rows.times < stop)
        shifted = replace(rows, values=noise + np.outer(during, [8.5, 0, 0, 0]))
        found = delay(shifted[rows.times % DAY < HOUR], robust=detector(False))
        assert found < 3 * DAY if alarms else found == np.inf


def test_with_no_thermometer_snow_and_a_closure_are_no_crack_though_warmth_deepens_the_fall():
    rows, percent = stream(thermometer="none"), [0.3, -2.4, -2.3, -2.3]
    assert delay(moved(rows, percent, stop=ONSET + 64 * HOUR)) == np.inf
    assert delay(moved(rows, percent)) < 5 * DAY
    assert delay(moved(rows, [0, -2.4, 0, 0])) < 2 * DAY


def test_snow_may_lie_for_days_after_the_frost():
    rows = stream()
    air = rows.covariates["air"] - 14 * (rows.times < ONSET - DAY)
    values = rows.values * (1 + 0.1 * (rows.covariates["air"] - air)[:, None] / 100)
    rows = replace(rows, values=values, covariates={"air": air})
    assert delay(moved(rows, [0, -2.2, 0, -2.2], stop=ONSET + 60 * HOUR)) == np.inf


def test_simulated_episodes_at_their_worst_raise_no_alarm():
    assert not np.any([hard_days.alarms(seed) for seed in range(3)])
