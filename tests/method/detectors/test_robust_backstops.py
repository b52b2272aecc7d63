"""Gross falls that give no evidence for an alarm, and must still not read healthy."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.detection import assorted, backstops
from shm_ops.method.detectors.base import UNFIT
from shm_ops.times import DAY, HOUR, YEAR
from tests.support.streams import END, ONSET, START, delay, detector, moved, stream, watch


def on(day, rows):
    return watch(rows[rows.times < ONSET + day * DAY])[1]


def codes(rows):
    robust = detector()
    return {finding.code for finding in robust.findings(robust.fit(rows[rows.times < END]))}


def chilled(rows, to_c, percent, start=ONSET, days=12):
    """A cold spell that sets in over five days, ends in one, and moves the modes by ``percent``."""
    share = np.clip(
        np.minimum((rows.times - start) / 5, start + days * DAY - rows.times) / DAY, 0, 1
    )
    air = {name: own + (to_c - own) * share for name, own in rows.covariates.items()}
    return replace(rows, values=rows.values * (1 + np.outer(share, percent) / 100), covariates=air)


@pytest.mark.parametrize(("coldest", "masked"), [(0.5, True), (-2, False)])
def test_a_baseline_that_only_touched_freezing_has_seen_no_frost(coldest, masked):
    rows = stream()
    daily = np.sin(2 * np.pi * rows.times / DAY)
    rows = chilled(rows, coldest + daily, [0] * 4, START + 5 * DAY, days=18)
    assert on(11, chilled(rows, daily - 4.5, [1.5] * 4)).masking_frost == masked


@pytest.mark.parametrize("thermometer", ["none", "sound"])
def test_a_baseline_that_would_hide_a_gross_fall_is_unfit(thermometer):
    rows = stream(thermometer=thermometer)

    def unfit(percent, days):
        return UNFIT in codes(moved(rows, [percent] * 4, END - 20 * DAY, END - (20 - days) * DAY))

    assert [unfit(-10, 10), unfit(-5, 10), unfit(-1, 10), unfit(-10, 1)] == [
        True,
        True,
        False,
        False,
    ]


def test_a_gross_rise_contaminates_a_baseline_only_if_it_cannot_be_frost():
    found = [
        codes(moved(stream(thermometer=thermometer), [10] * 4, END - 20 * DAY, END - 17 * DAY))
        for thermometer in ("sound", "none")
    ]
    assert ["contaminated" in own for own in found] == [True, False]


def test_a_deep_fall_is_reported_though_the_baseline_held_its_like():
    rows = moved(stream(), [-12, -12, 0, 0], END - 20 * DAY, END - 12 * DAY)
    assert not on(3, rows).deep_fall
    assert on(3, moved(rows, [-12, -12, 0, 0])).deep_fall
    assert on(3, moved(rows, [-12, 0, 0, 0])).deep_fall
    assert not on(3, moved(rows, [-6.5, 0, 0, 0])).deep_fall
    assert not on(3, moved(rows, [-12] * 4, stop=ONSET + 64 * HOUR)).deep_fall


def test_a_rare_mode_stays_where_it_was_last_seen():
    rows = stream()
    rows.values[np.arange(len(rows)) % 20 > 0, 1] = np.nan
    fallen = moved(rows, [0, -10, 0, 0], stop=ONSET + 10 * DAY)
    assert [on(day, fallen).deep_fall for day in (1, 5, 11, 15)] == [False, True, True, False]
    assert on(5, fallen).percent[1] == pytest.approx(-10, abs=0.5)
    assert np.isnan(on(5, rows).percent[1])


def test_one_mistaken_peak_of_a_rare_mode_is_no_fall():
    rows = stream()
    rows.values[np.arange(len(rows)) % 20 > 0, 1] = np.nan
    mistaken = moved(rows, [0, -30, 0, 0], END, END + 20 * HOUR)
    assert not any(on(day, mistaken).deep_fall for day in (-1, 0, 1, 5))


@pytest.mark.parametrize("missing", [0, 0.2])
def test_a_gross_fall_for_some_hours_a_day_is_reported_and_a_daily_jam_is_not(missing):
    rows = stream()
    rows.values[np.random.default_rng(0).random(rows.values.shape) < missing] = np.nan
    shows = (rows.times >= ONSET) & (rows.times < ONSET + 8 * DAY) & (rows.times % DAY < 4 * HOUR)
    cracked, jammed = (
        replace(rows, values=rows.values * (1 - shows * [[f]]).T) for f in (0.1, 0.06)
    )
    last = [on(day, cracked).recurring_fall for day in (0, 2, 8, 16)]
    assert last[0] is last[3] is None
    assert ONSET + DAY <= last[1] < ONSET + 2 * DAY < ONSET + 7 * DAY <= last[2]
    assert not on(8, jammed).recurring_fall


def test_a_daily_fall_counts_from_where_frost_had_raised_the_modes_and_a_thaw_is_none():
    rows = moved(stream(thermometer="none"), [6] * 4)
    shows = (rows.times > ONSET + 2 * DAY) & (rows.times % DAY < 4 * HOUR)
    assert on(5, replace(rows, values=rows.values * (1 - 0.1 * shows[:, None]))).recurring_fall
    thawed = moved(stream(thermometer="none"), [12] * 4, stop=ONSET + 4 * DAY)
    assert not on(5, thawed).recurring_fall


@pytest.mark.parametrize("hour", range(4, 12, 2))
def test_a_daily_fall_shows_through_a_frost_that_comes_and_goes_each_night(hour):
    rows = stream(thermometer="none")
    night = np.clip(np.cos(2 * np.pi * (rows.times - 5 * HOUR) / DAY), 0, 1) * (rows.times > END)
    frosty = replace(rows, values=rows.values * (1 + 0.07 * night[:, None]))
    shows = (rows.times > ONSET) & ((rows.times - hour * HOUR) % DAY < 4 * HOUR)
    cracked = replace(frosty, values=frosty.values * (1 - 0.1 * shows[:, None]))
    assert all(on(day, cracked).recurring_fall for day in (2, 3, 6))
    assert not on(6, frosty).recurring_fall


def test_a_hard_frost_that_the_modes_do_not_show_may_mask_a_fall_until_it_thaws():
    rows = chilled(stream(), -7, [2] * 4)
    assert [on(day, rows).masking_frost for day in (3, 10, 17)] == [False, True, False]
    assert delay(rows) == np.inf


@pytest.mark.parametrize(("to_c", "rise"), [(-1, 2), (-7, 11)], ids=["slight", "shown in full"])
def test_other_frosts_mask_no_gross_fall(to_c, rise):
    assert not on(10, chilled(stream(), to_c, [rise] * 4)).masking_frost


def test_a_frost_like_the_baselines_masks_nothing():
    rows = chilled(chilled(stream(), -7, [2] * 4), -7, [2] * 4, START + 5 * DAY)
    assert not on(10, rows).masking_frost


def test_with_no_thermometer_the_mode_that_damage_spared_shows_the_frost():
    rows = stream(thermometer="none")
    assert on(10, chilled(rows, 0, [2, -1, 2, 4.5])).masking_frost
    assert not on(10, chilled(rows, 0, [3, 2, 3, 4.5])).masking_frost


def test_with_no_thermometer_frost_is_suspected_in_the_season_in_which_the_baseline_had_it():
    rows = chilled(stream(thermometer="none", days=400), 0, [5] * 4, START + 5 * DAY, 8)
    rows = rows[(rows.times < END) | (rows.times // DAY % 5 == 0)]
    assert [on(day, rows).unmeasured_frost for day in (30, 150, 330)] == [True, False, True]
    assert on(340, moved(rows, [-4] * 4, START + YEAR)).thaw
    assert not on(90, moved(rows, [-2] * 4, ONSET + 40 * DAY)[rows.times < ONSET + 55 * DAY]).thaw


@pytest.mark.parametrize("thermometer", ["none", "sound"])
@pytest.mark.parametrize("period", [HOUR, DAY])
def test_with_few_rows_only_a_thermometer_rules_out_frost(thermometer, period):
    change = watch(stream(period=period, thermometer=thermometer))[1]
    assert change.unmeasured_frost == (thermometer == "none" and period == DAY)


@pytest.mark.parametrize("seed", [4, 5, 10, 11])
def test_no_gross_fall_in_an_assorted_installation_reads_healthy(seed):
    assert assorted.fall(seed)[2] is False


def test_no_simulated_gross_fall_reads_healthy():
    assert not np.array(backstops.trial(0))[..., -1].any()
