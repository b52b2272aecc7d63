"""Frost that no thermometer measures: while the modes show it, finding no change rules none out."""

from dataclasses import replace

import numpy as np
import pytest

from shm_ops.times import DAY, HOUR
from tests.support.streams import END, ONSET, START, moved, stream, watch


def freezing(rows, *days):
    return [watch(rows[rows.times < ONSET + day * DAY])[1].freezing for day in days]


def shifted(rows, percent):
    return replace(rows, values=rows.values * (1 + percent[:, None] / 100))


def swinging(rows, start=ONSET, stop=np.inf):
    """By 2% to either side, about the usual values."""
    during = (rows.times >= start) & (rows.times < stop)
    return shifted(rows, 2 * np.sin(2 * np.pi * (rows.times % DAY) / DAY) * during)


@pytest.mark.parametrize(("days", "shows"), [(2, True), (60, False)])
def test_a_rise_shows_frost_only_if_it_is_faster_than_a_season(days, shows):
    rows = stream(days=95, thermometer="none")
    risen = shifted(rows, 4 * np.clip((rows.times - ONSET) / (days * DAY), 0, 1))
    assert freezing(risen, 0, days + 1) == [False, shows]


def test_a_frost_counts_for_a_week_after_its_rise_has_gone():
    rows = moved(stream(thermometer="none"), [4] * 4, stop=ONSET + 3 * DAY)
    assert freezing(rows, 2, 9, 11) == [True, True, False]


@pytest.mark.parametrize("hours", [1, 5])
def test_swings_show_a_frost_whose_rise_a_fall_has_cancelled(hours):
    rows = swinging(stream(period=hours * HOUR, thermometer="none"), stop=ONSET + 6 * DAY)
    assert freezing(rows, 0, 5, 15) == [False, True, False]


def test_swings_that_the_baseline_held_for_longer_than_a_frost_are_usual():
    rows = swinging(stream(thermometer="none"), START)
    assert freezing(rows, 3, 15) == [False, False]
    assert freezing(rows[rows.times > END - 5 * DAY], 3, 15) == [True, True]


def test_a_thermometer_settles_it_for_as_long_as_it_has_readings():
    rows = swinging(stream(weather="frost"))
    air = np.where(rows.times > ONSET + 5 * DAY, np.nan, rows.covariates["air"])
    assert freezing(replace(rows, covariates={"air": air}), 4, 15) == [False, True]


def test_swings_contradict_a_thermometer_that_shows_no_frost():
    assert freezing(swinging(stream()), 1, 6) == [False, True]


def test_swings_with_a_low_mode_contradict_one_that_shows_a_light_frost():
    rows = swinging(stream(weather="frost"))
    assert freezing(rows, 6) == [False]
    assert freezing(moved(rows, [0, -12, 0, 0]), 6) == [True]


@pytest.mark.parametrize(("hours", "shows"), [(6, False), (12, True), (24, True)])
def test_with_too_few_rows_to_show_swings_one_frost_counts_for_the_winter(hours, shows):
    rows = stream(days=120, period=hours * HOUR, thermometer="none")
    frozen = moved(rows, [4] * 4, stop=ONSET + 2 * DAY)
    assert freezing(frozen, 0, 3, 40, 80) == [False, True, shows, False]


def test_with_too_few_rows_the_season_of_the_baselines_frost_counts_too():
    rows = stream(days=400, period=DAY, thermometer="none")
    frozen = moved(rows, [4] * 4, START + 9 * DAY, START + 11 * DAY)
    assert freezing(frozen, 10, 150, 330) == [True, False, True]
    assert freezing(rows, 10, 150, 330) == [False] * 3


def test_with_too_few_rows_a_low_mode_in_measured_frost_is_enough():
    rows = stream(period=12 * HOUR, weather="frost")
    assert freezing(rows, 8) == [False]
    assert freezing(moved(rows, [0, -9, 0, 0]), 8) == [True]


def test_a_thermometer_that_missed_a_frost_rules_out_no_hard_one_that_winter():
    rows = stream(days=130)
    cool = replace(
        rows, covariates={"air": rows.covariates["air"] - 12 * (rows.times > END + 20 * DAY)}
    )
    cool = moved(cool, [1.2] * 4, END + 20 * DAY)
    assert freezing(cool, 30) == [False]
    missed = moved(cool, [4] * 4, stop=ONSET + 2 * DAY)
    assert freezing(missed, 2, 15, 30, 90) == [True, False, True, False]


@pytest.mark.parametrize(("percent", "hours"), [(6, 16), (3, 48), (2.5, 96)])
def test_a_load_that_comes_and_goes_is_no_frost(percent, hours):
    rows = moved(stream(thermometer="none"), [-percent] * 4, stop=ONSET + hours * HOUR)
    assert not any(freezing(rows, *np.arange(0.5, 8, 0.5)))


@pytest.mark.parametrize("modes", [1, 2, 3, 4])
def test_noise_does_not_swing(modes):
    rows = stream(thermometer="none")
    noise = 1 + 0.02 * np.random.default_rng(modes).standard_normal(rows.values.shape)
    noisy = replace(rows, values=np.where(np.arange(4) < modes, rows.values * noise, np.nan))
    assert freezing(noisy, 2, 6, 10, 14) == [False] * 4


def test_values_that_are_rounded_do_not_swing():
    rows = stream(thermometer="none")
    steps = 0.03 * rows.values[rows.times < END].mean(axis=0)
    noisy = rows.values / steps - rows.values.mean(axis=0) / steps + 33.45
    assert freezing(replace(rows, values=steps * noisy.round()), 2, 6, 10, 14) == [False] * 4
