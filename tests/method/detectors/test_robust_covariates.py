"""The default detector when a covariate fails: it raises no alarm, and hides no gross fall."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.detection import covariates as benchmark
from benchmarks.detection.structure import first
from shm_ops.method.detectors.robust import Robust
from shm_ops.simulate.episodes import Episode
from shm_ops.simulate.frequencies import simulate_frequencies
from shm_ops.times import DAY, HOUR, YEAR, parse_time
from tests.support.streams import END, HZ, ONSET, delay, detector, moved, stream, watch

DAMAGE = ONSET + 20 * DAY


def reading(name, fault, stop=np.inf, kelvin=False):
    """Traffic lowers the modes too. One covariate is wrong from ONSET."""
    rows = stream(days=60)
    traffic = np.random.default_rng(1).gamma(2, 1, len(rows))
    read = {"air": rows.covariates["air"] + 273 * kelvin, "traffic": traffic}
    read[name] = np.where((rows.times > ONSET) & (rows.times < stop), fault(read[name]), read[name])
    return replace(rows, values=rows.values * (1 - 0.002 * traffic[:, None]), covariates=read)


FAULTS = {
    "fahrenheit": ("air", lambda read: 1.8 * read + 32, True),
    "broken wire": ("air", lambda read: read / 100 - 40, True),
    "high": ("air", lambda read: read + 20, False),
    "moved into the shade": ("air", lambda read: read - 5, False),
    "silent": ("air", lambda read: read * np.nan, False),
    "code for missing": ("traffic", lambda read: 0 * read - 999, True),
    "other unit": ("traffic", lambda read: 20 * read, False),
}


@pytest.mark.parametrize(("name", "fault", "named"), FAULTS.values(), ids=FAULTS)
def test_a_wrong_reading_raises_no_alarm_and_hides_no_gross_fall(name, fault, named):
    rows = reading(name, fault)
    assert delay(rows) == np.inf
    assert [*watch(rows)[1].covariate_faults] == [name] * named
    assert 0 <= delay(moved(rows, [-10] * 4, DAMAGE), onset=DAMAGE) < DAY


def test_a_thermometer_that_reads_a_little_low_for_weeks_raises_no_alarm():
    rows = stream(days=100)
    air = rows.covariates["air"] - 5.5 * (rows.times > ONSET)
    assert delay(replace(rows, covariates={"air": air})) == np.inf


def spring(range_c, slopes):
    """After the baseline, the air warms by 18 degrees over three weeks, with other slopes."""
    rows, rng = stream(days=70, thermometer="none"), np.random.default_rng(5)
    warmer = 18 * np.clip((rows.times - END) / (21 * DAY), 0, 1)
    air = 8 + range_c / 2 * np.sin(2 * np.pi * rows.times / (7 * DAY))
    air += np.sin(2 * np.pi * rows.times / DAY)
    wander = 0.25 * rng.standard_normal((70, 4))[(rows.times - rows.times[0]) // DAY]
    percent = wander + 0.3 * rng.standard_normal(wander.shape) - 0.1 * (air + warmer)[:, None]
    percent += np.outer(warmer, slopes)
    return replace(rows, values=HZ * (1 + percent / 100), covariates={"air": air + warmer})


def test_a_slope_from_a_narrow_range_is_doubted_far_beyond_it():
    assert [delay(spring(c, [-0.15, 0.1, 0, 0])) < np.inf for c in (3, 12)] == [False, True]
    cracked = moved(spring(3, [0] * 4), [-5, 0, 0, 0], END + 35 * DAY)
    assert 0 < delay(cracked, onset=END + 35 * DAY) < 2 * DAY


def test_a_baseline_that_thawed_only_in_the_afternoons_is_allowed_its_thaw():
    rows = stream(days=60, thermometer="none")
    thawed = np.clip((rows.times - ONSET) / (5 * DAY), 0, 1)
    air = -2 + 6 * np.sin(2 * np.pi * rows.times / DAY) + 10 * thawed
    rows = replace(rows, values=rows.values * (1 - 0.05 * thawed[:, None]), covariates={"air": air})
    assert delay(rows) == np.inf
    assert 0 < delay(moved(rows, [-10] * 4, DAMAGE), onset=DAMAGE) < 2 * DAY


def test_a_first_reading_on_a_warm_afternoon_does_not_warm_the_slow_copies():
    rows = stream()
    rows.covariates["air"][0] += 15
    (air,) = detector().fit(rows[rows.times < END]).regression.covariates
    assert air.lagged_ranges[-1][1] < 17


def autumn(seed, low_by):
    """A year's baseline, and then two months that cool towards freezing."""
    end = parse_time("2025-11-01")
    rows = simulate_frequencies(seed, end - YEAR, end + 60 * DAY, [])
    (air,) = rows.covariates.values()
    rows = replace(rows, covariates={"temp": air - low_by * (rows.times >= end)})
    return benchmark.Source.learn(rows, end), rows


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_stiffening_that_a_low_thermometer_predicts_in_vain_is_a_watch_and_no_alarm(seed):
    """On these bridges the error is large enough to complete an alarm's evidence."""
    source, rows = autumn(seed, 5)
    watched = source.watch(rows)
    assert Robust.thresholds.watch < watched.peak() < Robust.thresholds.alarm
    warned = first(watched.evidence, Robust.thresholds.watch)
    assert source.watch(rows[rows.times <= warned]).change.misread


@pytest.mark.parametrize("low_by", [0, 5])
@pytest.mark.parametrize(("lowest", "others", "days"), [(4, 0, 3), (10, 10, 1)])
def test_a_crack_or_a_gross_fall_is_not_put_down_to_the_thermometer(low_by, lowest, others, days):
    source, rows = autumn(0, low_by)
    fall = [-lowest] + [-others] * (rows.values.shape[1] - 1)
    for at in range(source.origin + DAY, source.origin + 57 * DAY, 8 * DAY):
        assert at < source.watch(moved(rows, fall, at)).alarm < at + days * DAY


@pytest.fixture(scope="module")
def suspect():
    """A thermometer that has read low for weeks of a watch, and a time soon after them."""
    source, rows = autumn(0, 5)
    at = source.origin + 54 * DAY
    source = source.until(rows, at)
    assert source.state.detector.misread_days > 1
    return source, rows, at


@pytest.mark.parametrize("kind", ["jam", "snow", "closure"])
def test_an_episode_does_not_complete_a_suspect_thermometers_watch(suspect, kind):
    source, rows, at = suspect
    start, stop = rows.times[0], rows.times[-1] + HOUR
    during = simulate_frequencies(0, start, stop, [Episode.typical(kind, at, 1)])
    assert source.watch(replace(during, covariates=rows.covariates)).alarm == np.inf


def test_a_larger_fall_is_found_no_later_while_the_thermometer_is_suspect(suspect):
    source, rows, at = suspect
    for shape in np.ones(rows.values.shape[1]), np.eye(rows.values.shape[1])[0]:
        alarms = [source.watch(moved(rows, -size * shape, at)).alarm for size in (2, 4, 7, 10, 30)]
        assert alarms == sorted(alarms, reverse=True) and alarms[-2] < at + DAY


def test_the_fall_stated_while_the_thermometer_is_suspect_is_found(suspect):
    source, rows, at = suspect
    stated = source.state.detector.change.three_nights_percent
    for fall in np.diag(stated):
        assert source.watch(moved(rows, -fall, at)).alarm < at + 3 * DAY


def test_a_lasting_even_fall_is_a_watch_if_a_low_thermometer_could_give_it_and_else_an_alarm():
    rows = stream(days=57)
    odds = watch(moved(rows, [-1] * 4))[0].log_odds[-1]
    assert Robust.thresholds.watch < odds < Robust.thresholds.alarm
    assert delay(moved(rows, [-2] * 4)) < 25 * DAY


def test_an_even_fall_that_grows_beyond_a_suspect_thermometers_error_alarms():
    later = ONSET + 30 * DAY
    rows = moved(moved(stream(days=90), [-1] * 4), [-1.2] * 4, later)
    assert 0 < delay(rows, onset=later) < 25 * DAY


def test_a_thermometer_that_changes_from_kelvin_is_named():
    rows = reading("air", lambda read: read - 273, kelvin=True)
    assert delay(rows) == np.inf
    assert watch(rows)[1].covariate_faults["air"].endswith("far outside the baseline's range")


def test_a_fault_is_named_after_a_day_and_ends_with_the_first_plausible_reading():
    rows = reading("traffic", lambda read: 0 * read - 999, stop=DAMAGE)
    ends = ONSET + 20 * HOUR, ONSET + 26 * HOUR, DAMAGE + HOUR
    named = [bool(watch(rows[rows.times < end])[1].covariate_faults) for end in ends]
    assert named == [False, True, False]


def test_a_deck_that_is_hot_by_day_is_believed():
    rows = stream(days=40)
    sun = 30 * (rows.times > ONSET) * (rows.times % DAY > 14 * HOUR)
    values = rows.values * (1 - sun[:, None] / 1000)
    evidence, change = watch(
        replace(rows, values=values, covariates={"air": rows.covariates["air"] + sun})
    )
    assert not change.covariate_faults
    assert change.predicted_hz == pytest.approx(values[-1], rel=0.02)
    assert evidence.log_odds.max() < 0


def test_a_code_for_missing_hides_no_shift_in_other_features():
    rows, robust = reading("traffic", lambda read: 0 * read - 999), detector(False)
    assert delay(rows, robust=robust) == np.inf
    assert 0 <= delay(moved(rows, [-3, 0, 0, 0], DAMAGE), onset=DAMAGE, robust=robust) < 3 * DAY


@pytest.mark.parametrize("seed", range(3))
def test_a_thermometer_that_has_been_silent_for_months_hides_no_fall_of_6_percent(seed):
    at = END + 150 * DAY
    rows = simulate_frequencies(seed, END - YEAR, at + 3 * DAY)
    (air,) = rows.covariates.values()
    rows = replace(rows, covariates={"temp": np.where(rows.times > ONSET, np.nan, air)})
    source = benchmark.Source.learn(rows, END)
    assert at < source.watch(moved(rows, -6, at)).alarm < at + 3 * DAY


def test_the_benchmark_finds_a_gross_fall_whatever_the_fault():
    assert all(found for *_, found in benchmark.trial(0))
