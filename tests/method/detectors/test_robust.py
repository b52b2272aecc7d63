"""The default detector on rows of frequencies and of other features."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shm_ops.errors import BaselineError
from shm_ops.method.detectors.base import DetectorSettings
from shm_ops.method.detectors.robust import Robust
from shm_ops.method.rows import FeatureRows
from shm_ops.simulate.features import Change, Scenario, simulate
from shm_ops.simulate.frequencies import simulate_frequencies
from shm_ops.times import DAY, HOUR, MINUTE, SECOND, parse_time
from tests.support.streams import END, HZ, ONSET, START, delay, detector, moved, stream, watch


@pytest.mark.parametrize("weather", ["mild", "frost", "heat"])
@pytest.mark.parametrize("thermometer", ["sound", "none", 0.0, -127.0, np.nan])
def test_weather_is_quiet_and_never_hides_gross_damage(weather, thermometer):
    rows = stream(1, weather=weather, thermometer=thermometer)
    assert watch(rows)[0].log_odds.max() < Robust.thresholds.watch
    assert 0 <= delay(moved(rows, [-20] * 4)) <= 8 * HOUR


@pytest.mark.parametrize(
    ("percent", "within"), [(1.2, 7 * DAY), (2, 3 * DAY), (5, DAY), (30, HOUR * 12)]
)
def test_a_fall_of_one_mode_is_found_and_described(percent, within):
    rows = moved(stream(), [0, -percent, 0, 0])
    assert 0 < delay(rows) <= within
    evidence, change = watch(rows)
    assert (change.kind, change.present) == ("fall", True)
    assert change.percent == pytest.approx([0, -percent, 0, 0], abs=0.45)
    assert abs(change.onset - ONSET) <= 6 * HOUR
    assert evidence.predicted_hz[-1] == pytest.approx(stream().values[-1], rel=0.01)


@pytest.mark.parametrize(
    ("percent", "offset", "found"), [(2.5, 1.2, False), (2.5, 0, True), (12, 6, True)]
)
def test_a_mode_that_a_tone_has_drawn_is_doubted_but_not_blind(percent, offset, found):
    rows = moved(stream(), [0, -percent, 0, 0])
    offsets = np.random.default_rng(0).normal(0, 0.4, rows.values.shape)
    offsets[rows.times >= ONSET, 1] += offset
    rows = replace(rows, metrics={f"f{n + 1}_loud": own for n, own in enumerate(offsets.T)})
    assert delay(rows) <= 3 * DAY if found else delay(rows) == np.inf


def test_a_mode_that_is_given_its_neighbours_frequency_has_not_fallen():
    rows = stream()
    rows.values[:, 3] *= 10.4 / 14
    during = (rows.times > ONSET) & (rows.times < ONSET + 3 * DAY)
    assert delay(moved(rows, [0, 0, 0, -4])) < 2 * DAY
    rows.values[during, 3] = rows.values[during, 2]
    assert delay(rows) == np.inf


def test_a_gross_fall_that_brings_one_mode_onto_another_is_found_no_later():
    onto = 100 * (HZ[2] / HZ[3] - 1)
    rows = moved(stream(), [onto, 0, 0, onto])
    rows.values[rows.times >= ONSET, 3] = rows.values[rows.times >= ONSET, 2]
    assert delay(rows) <= delay(moved(stream(), [-20, 0, 0, -20])) <= 3 * HOUR


def test_a_gross_fall_alarms_even_if_every_mode_is_given_its_one_peak():
    rows = moved(stream(), [-20] * 4)
    rows.values[rows.times >= ONSET] = rows.values[rows.times >= ONSET, :1]
    assert 0 <= delay(rows) <= DAY


def test_a_small_crack_that_lowers_every_mode_is_found_with_a_thermometer_and_snow_is_not():
    assert delay(moved(stream(), [-1, -0.5, -0.2, -0.3])) <= 7 * DAY
    assert delay(moved(stream(), [-2, -2.05, -1.95, -2], stop=ONSET + 6 * DAY)) == np.inf


def test_an_even_load_does_not_bear_out_a_mistaken_high_mode():
    rows, robust = (
        stream(),
        Robust(DetectorSettings(frequencies=(True,) * 8, temperatures=("air",))),
    )
    rows = replace(rows, values=np.hstack([rows.values, 7 * stream(1).values]))
    snow = moved(rows, [-2] * 8, stop=ONSET + 6 * DAY)
    mistaken = moved(snow, [0] * 7 + [-6], ONSET + DAY, ONSET + 2 * DAY)
    assert delay(mistaken, robust=robust) == np.inf


@cache
def learned(seed, days, weather, thermometer):
    rows, robust = stream(seed, 44, weather=weather, thermometer=thermometer), detector()
    return (
        rows[rows.times >= END],
        robust,
        robust.fit(rows[(rows.times >= END - days * DAY) & (rows.times < END)]),
    )


@settings(derandomize=True, deadline=None, max_examples=30)
@given(
    case=st.tuples(
        st.integers(0, 2),
        st.sampled_from([2, 7, 30]),
        st.sampled_from(["mild", "frost", "heat"]),
        st.sampled_from(["sound", "none", 0.0]),
    ),
    direction=st.lists(st.sampled_from([0, 0.3, 1]), min_size=4, max_size=4).filter(
        lambda d: 1 in d
    ),
)
def test_a_bigger_change_is_never_found_later(case, direction):
    rows, robust, model = learned(*case)
    found = []
    for size in 1, 2, 3, 5, 8, 12, 20, 35, 60:
        evidence = robust.update(
            model, robust.start(model), moved(rows, -size * np.array(direction))
        )[1]
        over = evidence.times[evidence.log_odds >= robust.thresholds.alarm]
        found.append(over[0] if len(over) else np.inf)
    assert found == sorted(found, reverse=True)
    assert found[-2] <= ONSET + DAY


@pytest.mark.parametrize(
    ("percent", "hours"),
    [([-5, -4, -6, -5], 5), ([-3, 0, -1, 0], 20), ([-2] * 4, 144), ([2.5, 0, 3, 0], 64)],
    ids=["jam", "crane", "snow", "closure"],
)
def test_a_passing_episode_raises_no_alarm(percent, hours):
    evidence, change = watch(moved(stream(), percent, stop=ONSET + hours * HOUR))
    assert evidence.log_odds.max() < Robust.thresholds.alarm
    assert not change.present


def test_a_fall_that_ends_between_two_jams_does_not_add_up():
    first = moved(stream(), [-6, -5, -6, -5], stop=ONSET + 7 * HOUR)
    assert delay(moved(first, [-6, -5, -6, -5], ONSET + 10 * HOUR, ONSET + 17 * HOUR)) == np.inf
    assert delay(moved(first, [-6, -5, -6, -5], ONSET + 7 * HOUR)) < 20 * HOUR


def test_a_load_that_has_left_raises_no_alarm_afterwards():
    """The longer medians show it for hours more, and a crew would find nothing."""
    for hours in range(14, 30):
        found = delay(moved(stream(), [-4, 0, 0, 0], stop=ONSET + hours * HOUR))
        assert found == np.inf or found <= hours * HOUR


def test_a_crack_that_closes_every_night_is_found():
    rows = stream()
    for day in range(7):
        rows = moved(rows, [-4, -2, 0, 0], ONSET + day * DAY, ONSET + day * DAY + 15 * HOUR)
    assert delay(rows) < 3 * DAY


@pytest.mark.parametrize(
    ("percent", "hours", "within"), [(-6, 18, None), (-6, 99, 26), (-15, 99, 3)]
)
def test_a_fall_with_damped_modes_must_outlast_a_jam_unless_it_is_gross(percent, hours, within):
    rows = moved(stream(), [percent] * 4, stop=ONSET + hours * HOUR)
    during = (rows.times >= ONSET) & (rows.times < ONSET + hours * HOUR)
    loud = {f"f{n}_loud": 0.0 * during for n in range(1, 5)}
    damped, sharp = (
        replace(rows, metrics=loud | {f"f{n}_db": 10 + n - db * during for n in range(1, 5)})
        for db in (3.0, 0.0)
    )
    assert delay(sharp) < 14 * HOUR
    assert delay(damped) <= within * HOUR if within else delay(damped) == np.inf


def test_a_closure_that_begins_under_snow_is_no_crack_though_the_rows_do_not_show_it():
    rows = moved(stream(), [-2] * 4, stop=ONSET + 6 * DAY)
    assert delay(moved(rows, [2, 0, 2.5, 0], ONSET + DAY, ONSET + 3.6 * DAY)) == np.inf
    assert delay(moved(rows, [0, -2, 0, -1], ONSET + DAY)) < 4 * DAY


@pytest.mark.parametrize(("percent", "days", "within"), [(2, 2.6, None), (2, 9, 5), (5, 9, 1)])
def test_in_frost_a_fall_that_snow_and_a_closure_could_cause_must_outlast_them(
    percent, days, within
):
    rows = stream()
    rows = replace(rows, covariates={"air": rows.covariates["air"] - 14})
    found = delay(moved(rows, [0, -percent, 0, -percent], stop=ONSET + days * DAY))
    assert 0 < found <= within * DAY if within else found == np.inf


def test_a_trend_that_rests_on_a_closure_after_a_long_gap_is_not_trusted():
    back = END + 120 * DAY
    rows = moved(stream(days=170, thermometer="none"), [-1.5] * 4, END)
    rows = moved(rows, [3, 0, 3, 0], back, back + 60 * HOUR)
    rows = rows[(rows.times < END) | (rows.times >= back)]
    assert delay(rows) == np.inf
    assert delay(moved(rows, [-8] * 4, back + DAY), onset=back + DAY) < 2 * DAY


def test_frost_in_the_baseline_does_not_hide_an_even_fall_in_calm_weather():
    rows, onset = stream(days=110, thermometer="none"), END + 70 * DAY
    for day in range(2, 30, 9):
        rows = moved(rows, [5, 6, 4, 5], START + day * DAY, START + (day + 4) * DAY)
    assert delay(rows) == np.inf
    assert delay(moved(rows, [-5] * 4, onset), onset=onset) < 2 * DAY


def test_a_closure_under_snow_is_no_crack():
    """Snow lowers all modes and stuck bearings raise two, which looks like a fall of the others."""
    rows = moved(stream(), [-2] * 4, stop=ONSET + 6 * DAY)
    rows = moved(rows, [2, 0, 2.5, 0], ONSET, ONSET + 2.6 * DAY)
    closed = (rows.times >= ONSET) & (rows.times < ONSET + 2.6 * DAY)
    level = np.sin(2 * np.pi * rows.times / DAY)
    assert delay(replace(rows, metrics={"level": level})) < 4 * DAY
    quiet = {"level": np.where(closed, -3, level)}
    assert delay(replace(rows, metrics=quiet)) == np.inf
    assert delay(replace(moved(rows, [0, -8, 0, -4], ONSET + DAY), metrics=quiet)) < 2 * DAY


def test_a_mode_that_is_briefly_missing_and_mistaken_raises_no_alarm():
    rows = moved(stream(), [0, 0, 0, -5], stop=ONSET + 1.5 * DAY)
    assert delay(rows) < DAY
    rain = (rows.times >= ONSET) & (rows.times < ONSET + 1.5 * DAY)
    rows.values[rain & (rows.times // HOUR % 4 > 0), 3] = np.nan
    assert delay(rows) == np.inf


def test_a_first_mode_that_the_baseline_often_mistook_must_fall_for_longer():
    rows = stream(period=2 * HOUR)
    often = (np.random.default_rng(0).random(len(rows)) < 0.08) & (rows.times < END)
    mistaken = replace(rows, values=rows.values * np.where(often[:, None], [0.65, 1, 1, 1], 1))
    assert delay(moved(rows, [-35, 0, 0, 0], stop=ONSET + 12 * HOUR)) < DAY
    assert delay(moved(mistaken, [-35, 0, 0, 0], stop=ONSET + 12 * HOUR)) == np.inf
    assert delay(moved(mistaken, [-35, 0, 0, 0])) < 2 * DAY


def test_two_close_modes_that_are_drawn_together_have_not_fallen():
    rows = stream()
    close = replace(rows, values=rows.values * [1, 1, 0.97 * HZ[3] / HZ[2], 1])
    assert delay(moved(close, [0, 0, 0.9, -1.1])) == np.inf
    assert delay(moved(close, [0, 0, 0, -1.1])) < 7 * DAY
    assert delay(moved(close, [0, 0, 0.9, -4])) < 3 * DAY
    assert delay(moved(rows, [0, 0, 0.9, -1.1])) < 7 * DAY


def test_a_higher_mode_beside_another_has_room_for_a_replaced_or_lost_sensor():
    low, high = stream(0), stream(1)
    apart = replace(low, values=np.hstack([low.values, 10 * high.values]))
    crowded = replace(apart, values=apart.values * ([1] * 6 + [0.96 * HZ[3] / HZ[2], 1]))
    robust, last = (
        Robust(DetectorSettings(frequencies=(True,) * 8, temperatures=("air",))),
        np.eye(8)[7],
    )
    assert delay(moved(crowded, -last), robust=robust) < 7 * DAY, "with the same sensors"
    shifted = {"phase": np.where(low.times >= ONSET, 0.8, 0.1)}
    apart, crowded = replace(apart, metrics=shifted), replace(crowded, metrics=shifted)
    assert delay(moved(apart, -last), robust=robust) < 7 * DAY
    assert delay(moved(crowded, -last), robust=robust) == np.inf
    assert delay(moved(crowded, -2.5 * last), robust=robust) < 3 * DAY
    assert delay(moved(crowded, -np.eye(8)[0]), robust=robust) < 7 * DAY


def test_a_high_mode_that_falls_alone_must_last_longer():
    low, high = stream(0), stream(1)
    rows = replace(low, values=np.hstack([low.values, 10 * high.values]))
    robust = Robust(DetectorSettings(frequencies=(True,) * 8, temperatures=("air",)))
    first, last, both = (
        delay(moved(rows, -6 * np.eye(8)[modes].sum(axis=0)), robust=robust)
        for modes in ([0], [7], [6, 7])
    )
    assert max(first, both) < DAY < last < 2 * DAY
    first_of_a_span = Robust(replace(robust.settings, fundamental=(False,) * 7 + (True,)))
    assert delay(moved(rows, -6 * np.eye(8)[7]), robust=first_of_a_span) < DAY


def test_an_episode_is_kept_and_an_alarm_that_has_passed_reads_so():
    evidence, change = watch(moved(stream(), [-6, 0, -2, 0], stop=ONSET + DAY))
    (episode,) = evidence.episodes
    assert evidence.log_odds.max() > Robust.thresholds.alarm > 0 > evidence.log_odds[-1]
    assert not change.present
    assert episode.percent[0] == pytest.approx(-6, abs=1)
    assert abs(episode.start - ONSET) < 6 * HOUR and abs(episode.end - ONSET - DAY) < 6 * HOUR


@pytest.mark.parametrize("percent", [[0, 5, 0, 0], [-2] * 4], ids=["rise", "even fall"])
def test_what_snow_or_stuck_bearings_do_alarms_if_it_lasts(percent):
    assert 8 * DAY < delay(moved(stream(days=70), percent)) < 30 * DAY


@pytest.mark.parametrize("stuck", [False, True])
def test_a_thermometer_that_fails_on_a_frosty_night_raises_no_alarm_in_the_thaw(stuck):
    rows = stream()
    air = 1 + 7 * np.sin(2 * np.pi * rows.times / DAY) + 4 * np.sin(rows.times / DAY)
    thawed = np.where(rows.times < ONSET, air, 8.0)
    percent = np.maximum(-thawed, 0)[:, None] * [0.6, 1.3, 1.0, 0.7]
    noise = np.random.default_rng(0).normal(0, 0.3, percent.shape)
    values = HZ * (1 + (percent + noise) / 100)
    read = np.where(rows.times < ONSET - HOUR, air, -6.0 if stuck else np.nan)
    read[rows.times == ONSET - HOUR] = -6.0
    rows = FeatureRows(rows.times, values, {}, {"air": read})
    assert watch(rows)[0].log_odds.max() < Robust.thresholds.watch
    assert delay(moved(rows, [0, -5, 0, 0])) <= 2 * DAY


def test_a_jam_in_an_unseen_summer_does_not_add_up_to_gross_damage():
    rows = stream(days=215, thermometer="none")
    jam = START + 210 * DAY
    summer = moved(rows[(rows.times < END) | (rows.times > jam - 3 * DAY)], [-2.5] * 4, END)
    assert delay(moved(summer, [-8] * 4, jam, jam + 5 * HOUR)) == np.inf
    assert delay(moved(summer, [-20] * 4, jam), onset=jam) <= 3 * HOUR


def test_a_jam_on_snow_does_not_add_up_to_gross_damage():
    snow, jam = moved(stream(), [-2.3] * 4, stop=ONSET + 5 * DAY), ONSET + 3 * DAY
    assert delay(moved(snow, [-6] * 4, jam, jam + 7 * HOUR)) == np.inf
    assert delay(moved(snow, [-20] * 4, jam), onset=jam) <= 3 * HOUR


def test_stuck_bearings_in_an_unseen_summer_are_not_a_fall_of_the_other_modes():
    rows, at = stream(days=220, thermometer="none"), START + 210 * DAY
    warmth = 3.2 * np.clip((rows.times - END) / (120 * DAY), 0, 1)
    summer = replace(rows, values=rows.values * (1 - warmth[:, None] / 100))
    assert delay(moved(summer, [3, 0, 2.6, 0.3], at, at + 64 * HOUR)) == np.inf
    assert 0 < delay(moved(summer, [0, -3, 0, 0], at), onset=at) <= 3 * DAY


def test_a_sudden_crack_far_from_the_baselines_season_is_found_and_never_absorbed():
    rows, at = stream(days=300, thermometer="none"), START + 200 * DAY
    warmth = np.clip((rows.times - END) / (120 * DAY), 0, 1)[:, None] * [2, 1.7, 2.2, 2]
    summer = replace(rows, values=rows.values * (1 - warmth / 100))
    assert delay(summer) == np.inf
    cracked = moved(summer, [0, -1.3, 0, 0], at)
    assert 0 < delay(cracked, onset=at) <= 7 * DAY
    assert watch(cracked)[1].present


def test_stuck_bearings_on_cold_days_are_not_a_crack_under_frost():
    rows = stream()
    rows.covariates["air"][rows.times >= END] -= 12
    rows.values[rows.times >= END] *= 1.012
    assert delay(moved(rows, [3, 3, 0, 3], stop=ONSET + 64 * HOUR)) == np.inf
    assert delay(moved(rows, [3, 3, -1, 3])) <= 5 * DAY


def test_a_mode_that_is_missing_at_night_does_not_fall_when_nights_freeze_under_snow():
    rows = stream()
    rows.covariates["air"][rows.times >= END] -= 12
    rows.values[rows.times >= END] *= 1.012
    night = np.sin(2 * np.pi * rows.times / DAY) < 0.2
    snowy = (rows.times >= ONSET) & (rows.times < ONSET + 6 * DAY)
    rows.values[snowy & ~night] *= 0.98
    rows.values[snowy & night & (rows.times // HOUR % 2 == 0), 1] = np.nan
    assert watch(rows)[0].log_odds.max() < Robust.thresholds.watch


def test_a_fall_of_one_percent_is_found_in_a_winter_like_the_baselines():
    start, found = parse_time("2025-12-25"), []
    for seed in range(24):
        rows = simulate_frequencies(seed, start, start + 38 * DAY)
        fall, end = -np.eye(rows.values.shape[1])[0], start + 30 * DAY
        robust = Robust(
            DetectorSettings(frequencies=(True,) * len(fall), temperatures=("temperature",))
        )
        found.append(0 < delay(moved(rows, fall, end + DAY), end, end + DAY, robust) < np.inf)
    assert sum(found) >= 18


def test_frost_does_not_erase_evidence():
    rows = moved(stream(days=33.5, weather="frost"), [0, -2, 0, 0], start=END - 1)
    evidence = watch(rows)[0]
    before = evidence.log_odds[evidence.times < ONSET - DAY / 2][-1]
    assert before > -1 and evidence.log_odds[-1] > before - 2.5


@pytest.mark.parametrize("period", [MINUTE, 10 * MINUTE, 3 * HOUR])
def test_evidence_is_counted_in_time(period):
    hourly = delay(moved(stream(days=36), [-3, 0, 0, 0]))
    assert delay(moved(stream(days=36, period=period), [-3, 0, 0, 0])) == pytest.approx(
        hourly, rel=0.3
    )


def test_the_times_scale_down_for_a_laboratory():
    rows = stream(days=900 / 86400, period=2 * SECOND, thermometer="none")
    end, onset = START + 600 * SECOND, START + 700 * SECOND
    assert delay(rows, end, onset) == np.inf
    assert 0 < delay(moved(rows, [-20, -15, 0, 0], onset), end, onset) <= 10 * SECOND


def test_whichever_modes_are_present_are_scored():
    rows = stream()
    rows.values[np.random.default_rng(0).random(rows.values.shape) < [0.1, 0.8, 0.6, 0.3]] = np.nan
    assert delay(rows) == np.inf
    assert delay(moved(rows, [-3, 0, 0, 0])) <= 2 * DAY


def test_a_mode_that_vanishes_is_named_and_modes_that_leave_their_ranges_alarm():
    rows = stream()
    rows.values[rows.times >= ONSET, 2] = np.nan
    assert watch(rows)[1].missing_since == (None, None, ONSET - HOUR, None)
    rows.values[rows.times >= ONSET] = np.nan
    assert delay(rows) == np.inf
    assert delay(replace(rows, metrics={"strays": 1.0 * (rows.times >= ONSET)})) <= 4 * HOUR


@pytest.mark.parametrize(
    ("missing", "strays", "hours", "alarms"),
    [(2, 2, 24, True), (2, 1, 24, False), (1, 3, 24, False), (2, 2, 12, False)],
    ids=["moved", "unexcited beside a machine", "drowned by a machine", "each night"],
)
def test_some_modes_that_give_way_to_new_resonances_alarm(missing, strays, hours, alarms):
    rows = stream()
    during = (rows.times >= ONSET) & (rows.times % DAY < hours * HOUR)
    rows.values[during, :missing] = np.nan
    found = delay(replace(rows, metrics={"strays": float(strays) * during}))
    assert DAY <= found <= 30 * HOUR if alarms else found == np.inf


def test_a_baseline_that_wanders_or_steps_still_finds_gross_damage():
    rows = stream(days=80, thermometer="none")
    wander = 3 * np.sin(2 * np.pi * rows.times[:, None] / (np.array([23, 31, 17, 41]) * DAY))
    late = END + 45 * DAY
    wandering = replace(rows, values=rows.values * (1 + wander / 100))
    assert delay(wandering) == np.inf
    assert delay(moved(wandering, [-15, 0, -12, 0], late), onset=late) <= DAY
    stepped = moved(rows, [-10] * 4, START + 15 * DAY)
    assert delay(moved(stepped, [-12] * 4, late), onset=late) <= DAY
    assert "contaminated" in {f.code for f in detector().fit(stepped[stepped.times < END]).findings}


@pytest.mark.parametrize(
    ("reading", "said"), [(-127.0, "-127"), (85.0, "85"), (7.5, "is stuck at 7.5")]
)
def test_a_faulty_thermometer_is_named(reading, said):
    assert said in watch(stream(thermometer=reading))[1].covariate_faults["air"]
    assert watch(stream())[1].covariate_faults == {}


def test_the_stated_sensitivity_holds_on_new_data():
    rows, robust = stream(3), detector()
    stated = robust.sensitivity(robust.fit(rows[rows.times < END]))
    for mode, percent in enumerate(stated.three_nights_percent):
        assert stated.seven_nights_percent[mode] < percent < 2
        assert delay(moved(rows, -percent * np.eye(4)[mode])) <= 3 * DAY


@pytest.mark.parametrize("weather", ["frost", "heat"])
def test_the_stated_sensitivity_follows_the_weather_and_still_holds(weather):
    at = ONSET + 5 * DAY
    mild, rows = stream(3), stream(3, weather=weather)
    usual, stated = (watch(own[own.times < at])[1].three_nights_percent for own in (mild, rows))
    assert sum(stated) > sum(usual)
    for mode, percent in enumerate(stated):
        assert 0 < delay(moved(rows, -percent * np.eye(4)[mode], at), onset=at) <= 3 * DAY


def test_a_baseline_in_frost_carries_the_usual_slope_into_spring():
    start = parse_time("2025-12-28")
    rows = simulate_frequencies(9163, start, start + 60 * DAY)
    robust = Robust(DetectorSettings(frequencies=(True, True), temperatures=("temperature",)))
    assert robust.fit(rows).regression.slopes[0] == pytest.approx(-0.1, abs=0.03)


def simulated(seed, days):
    start = parse_time("2025-01-01") + int(np.random.default_rng(seed).integers(365)) * DAY
    rows = simulate_frequencies(seed, start, start + int(days * DAY))
    marked = (True,) * rows.values.shape[1]
    return rows, start, Robust(DetectorSettings(frequencies=marked, temperatures=("temperature",)))


def test_a_baseline_in_frost_sees_no_fall_in_summer():
    """Its afternoons were as mild as a spring day, but its two-day means never were."""
    rows, start, robust = simulated(9179, 5 * 365.25 + 1 / 24)
    evidence, change = watch(rows[rows.times < start + 260 * DAY], start + 60 * DAY, robust)
    assert min(change.percent) > -0.5
    assert evidence.log_odds.max() < Robust.thresholds.alarm


@pytest.mark.parametrize("thermometer", [True, False])
def test_the_stated_sensitivity_holds_as_a_first_frost_deepens(thermometer):
    rows, start, robust = simulated(9217, 365.25)
    end, at = start + 30 * DAY, start + 300 * DAY
    rows = rows[(rows.times < end) | (abs(rows.times - at) < 10 * DAY)]
    rows = rows if thermometer else replace(rows, covariates={})
    stated = watch(rows[rows.times < at], end, robust)[1].three_nights_percent
    for fall in np.diag(stated):
        assert 0 < delay(moved(rows, -fall, at), end, at, robust) <= 3 * DAY


def test_other_features_sit_through_deeper_frost_than_a_mild_winter_showed():
    year = 8766
    robust = Robust(DetectorSettings(temperatures=("temperature",)))
    healthy, shifted = (
        simulate(Scenario(sensors=1), 5 * year, 10189, change)["S1"][: 3 * year]
        for change in (None, Change(2 * year, 5))
    )
    end, onset = healthy.times[[year, 2 * year]]
    assert delay(healthy, end, robust=robust) == np.inf
    assert 0 < delay(shifted, end, onset, robust) < 7 * DAY


def test_a_tighter_budget_waits_longer():
    rows = moved(stream(), [-2, 0, 0, 0])
    delays = [delay(rows, robust=detector(false_alarms_per_year=rate)) for rate in (10, 0.1, 0.001)]
    assert delays[0] < delays[1] < delays[2] < np.inf


@pytest.mark.parametrize(
    "change", [lambda x: x + np.array([3, 0, 0, 0]), lambda x: x * 2], ids=["mean", "spread"]
)
def test_other_features_alarm_on_a_lasting_change(change):
    rows = stream(thermometer="none")
    values = np.random.default_rng(0).standard_normal(rows.values.shape)
    assert delay(replace(rows, values=values)) == np.inf  # marked as frequencies, but negative
    values[rows.times >= ONSET] = change(values[rows.times >= ONSET])
    assert 0 < delay(replace(rows, values=values), robust=detector(False)) <= 7 * DAY


def test_a_shock_in_other_features_is_no_gross_change_but_a_step_is():
    rows = stream(thermometer="none")
    noise, hours = (
        np.random.default_rng(0).standard_normal(rows.values.shape),
        (rows.times - ONSET) / HOUR,
    )
    shock = np.where(hours >= 0, 40 * 0.5 ** np.abs(hours), 0)[:, None]
    assert delay(replace(rows, values=noise + shock), robust=detector(False)) == np.inf
    step = 20 * (hours >= 0)[:, None]
    assert delay(replace(rows, values=noise + step), robust=detector(False)) <= 3 * HOUR


def test_a_baseline_is_judged():
    rows = stream(days=5)
    rows.values[:, 3] = 14.0
    model = detector().fit(
        replace(rows, covariates={**rows.covariates, "wind": np.ones(len(rows))})
    )
    assert {finding.code for finding in model.findings} == {
        "short",
        "narrow_conditions",
        "no_frost",
        "unused_covariate",
        "unused_feature",
    }
    unmeasured = detector().fit(stream(days=5, thermometer="none"))
    assert "no_thermometer" in {finding.code for finding in unmeasured.findings}
    with pytest.raises(BaselineError, match="lengthen"):
        detector().fit(rows[:5])
