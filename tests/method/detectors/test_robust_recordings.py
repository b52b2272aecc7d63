"""The default detector on the public recordings."""

import numpy as np
import pytest

from benchmarks.detection import recordings
from benchmarks.detection.recordings import Raw, frequency_rows, lowered, stretched, thinned
from benchmarks.detection.structure import Source
from shm_ops.method.detectors.robust import Robust
from shm_ops.times import DAY, HOUR, SECOND


@pytest.fixture(autouse=True)
def data(shared, monkeypatch):
    monkeypatch.setattr(recordings, "DATA", shared / "data")


@pytest.mark.parametrize("baseline", [2500, 2750, 3000])
def test_z24_alarms_soon_after_the_damage_and_not_before(baseline):
    rows = frequency_rows("z24/frequencies.csv", "temp")
    alarm = Source.learn(rows, rows.times[baseline]).watch(rows).alarm
    assert rows.times[3462] <= alarm <= rows.times[3522]


@pytest.mark.parametrize("days", [90, 365])
def test_the_palace_is_quiet_with_modes_missing_and_no_thermometer(days):
    rows = frequency_rows("consoli_palace/frequencies.parquet")
    source = Source.learn(rows, rows.times[0] + days * DAY)
    assert source.watch(rows).alarm == np.inf
    onset = rows.times[0] + 400 * DAY
    later = rows[(rows.times > onset - DAY) & (rows.times < onset + 14 * DAY)]
    assert days < 365 or source.watch(lowered(later, onset, [3, 0, 0, 0, 0])).alarm < np.inf


def test_the_palace_is_quiet_in_a_winter_that_a_summer_baseline_did_not_see():
    rows = frequency_rows("consoli_palace/frequencies.parquet")
    start = rows.times[0] + 90 * DAY
    assert Source.learn(rows[rows.times >= start], start + 90 * DAY).watch(rows).alarm == np.inf


@pytest.mark.parametrize("first_day", [84, 89, 92])
def test_the_palace_gives_no_watch_in_a_summer_in_which_its_rare_mode_is_erratic(first_day):
    rows = thinned(frequency_rows("consoli_palace/frequencies.parquet"), hours=1)
    start = rows.times[0] + first_day * DAY
    source = Source.learn(rows[rows.times >= start], start + 90 * DAY)
    assert source.watch(rows[rows.times >= start + 500 * DAY]).peak() < Robust.thresholds.watch


def test_a_crack_in_the_palace_is_found_while_the_season_raises_its_other_modes():
    rows = frequency_rows("consoli_palace/frequencies.parquet")
    source, onset = Source.learn(rows, rows.times[0] + 365 * DAY), rows.times[0] + 696 * DAY
    assert 0 < source.watch(lowered(rows, onset, [3, 0, 0, 0, 0])).alarm - onset < 14 * DAY


def test_the_mast_is_quiet_in_a_heat_wave_that_hides_no_fall():
    rows = frequency_rows("guyed_mast/frequencies.csv", "temp")
    source, onset = Source.learn(rows, rows.times[0] + 7 * DAY), rows.times[0] + 15 * DAY
    assert source.watch(rows).alarm == np.inf
    assert source.watch(lowered(rows, onset, [10, 10])).alarm < onset + DAY
    assert source.watch(lowered(rows, onset, [0, 2])).alarm < onset + 5 * DAY


def test_telegraph_road_is_quiet_on_one_day_of_baseline():
    samples = recordings.channels("telegraph_road/acceleration.parquet")
    raw, onset = Raw(samples, 200, 24 * HOUR), samples[0][0][45 * 12_000]
    assert raw.as_recorded.alarm == np.inf
    assert onset < raw.watch(stretched(samples, onset, 5, 12_000)).alarm < onset + DAY


def test_snow_on_telegraph_road_moves_no_mode_onto_a_weak_neighbour():
    samples = recordings.channels("telegraph_road/acceleration.parquet")
    snowy = stretched(samples, samples[0][0][45 * 12_000], 1.8, 12_000)
    assert Raw(samples, 200, 80 * HOUR).watch(snowy).peak() < 0


def test_z24_under_shakers_is_quiet_and_its_tones_are_rejected():
    raw = Raw(recordings.channels("z24_raw/reference.parquet"), 100, 4 * 660 * SECOND)
    assert raw.as_recorded.alarm == np.inf
    lowest = [mode.frequency_hz for mode in raw.tracker.model.modes[:3]]
    assert lowest == pytest.approx([3.9, 5.06, 9.9], rel=0.01)
    assert "tone" in raw.tracker.model.rejected[0].reason


def test_the_ncree_frame_alarms_within_a_minute():
    samples, onset = recordings.ncree_channels()
    assert onset < Raw(samples, 200, 92 * SECOND).as_recorded.alarm < onset + 60 * SECOND
