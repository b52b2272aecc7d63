"""What robust finds and what it leaves alone. The shared contract is in test_contract.py."""

from dataclasses import replace

import numpy as np
import pytest

from shm_ops.errors import ConfigError
from shm_ops.method.detectors.base import DetectorSettings
from shm_ops.method.detectors.robust import Robust
from shm_ops.method.rows import FeatureRows
from shm_ops.simulate.features import INDEPENDENT, TEMPERATURE, Change, Scenario, simulate
from shm_ops.times import DAY, HOUR

DETECTOR = Robust(DetectorSettings(temperatures=(TEMPERATURE,)))
ALARM = DETECTOR.thresholds.alarm
WHITE = replace(INDEPENDENT, sensors=1)
BRIDGE = Scenario(sensors=1)


def watch(rows, baseline, detector=DETECTOR):
    model = detector.fit(rows[:baseline])
    return detector.update(model, detector.start(model), rows[baseline:])[1]


def first_alarm(evidence):
    over = np.flatnonzero(evidence.log_odds >= ALARM)
    return over[0] if len(over) else np.inf


def outdoors(temperature, per_degree_of_frost=0.0):
    rng = np.random.default_rng(0)
    effect = -0.3 * temperature + per_degree_of_frost * np.maximum(-temperature, 0)
    values = rng.normal(size=(len(temperature), 3)) + effect[:, None] * [1.0, 0.6, 1.4]
    return FeatureRows(HOUR * np.arange(len(values)), values, {}, {TEMPERATURE: temperature})


def days(count, mean):
    return mean + 5 * np.sin(2 * np.pi * np.arange(24 * count) / 24)


@pytest.mark.parametrize("seed", range(3))
def test_a_bridge_is_quiet_for_a_year_and_a_shift_is_then_found_within_a_week(seed):
    rows = simulate(BRIDGE, 17_800, seed, Change(17_532, 3))["S1"]
    assert 0 <= first_alarm(watch(rows, 8766)) - 8766 < 168


def test_damage_after_years_is_found_as_fast_as_after_days():
    healthy = simulate(WHITE, 27_000, 1)["S1"]
    damaged = simulate(WHITE, 100, 2, Change(0, 3))["S1"].values
    delays = []
    for start in (1100, 26_900):
        values = np.vstack([healthy.values[:start], damaged])
        evidence = watch(FeatureRows(healthy.times[: start + 100], values), 1000)
        delays.append(first_alarm(evidence) - (start - 1000))
    assert 2 <= min(delays) <= max(delays) <= min(delays) + 3


@pytest.mark.parametrize(
    ("change", "within"),
    [
        (Change(1500, 3, "scale"), 100),
        (Change(1500, 0.2, "scale"), 200),
        (Change(1500, 3, ramp=1000), 700),
    ],
)
def test_changes_of_spread_and_gradual_changes_are_found(change, within):
    assert 0 <= first_alarm(watch(simulate(WHITE, 2500, 3, change)["S1"], 1000)) - 500 < within


def test_a_change_of_correlation_alone_is_found():
    rows = simulate(WHITE, 2000, 4)["S1"]
    rows.values[1500:, 1] = 0.9 * rows.values[1500:, 0] + np.sqrt(0.19) * rows.values[1500:, 1]
    assert 0 <= first_alarm(watch(rows, 1000)) - 500 < 300


def test_isolated_outliers_of_any_size_do_not_alarm():
    rows = simulate(WHITE, 3000, 5)["S1"]
    rows.values[1100::150] = 1e300
    evidence = watch(rows, 1000)
    assert evidence.log_odds.max() < ALARM
    assert np.isfinite(evidence.di1).all()


def test_onset_and_di1_stay_true_long_after_the_damage():
    rows = simulate(WHITE, 4000, 6, Change(1500, 4))["S1"]
    evidence = watch(rows, 1000)
    assert abs(evidence.onset[first_alarm(evidence)] - rows.times[1500]) <= 4 * HOUR
    assert abs(evidence.onset[-1] - rows.times[1500]) <= 2 * DAY
    assert evidence.di1[-1] == pytest.approx(4**2 / 2, rel=0.2)
    assert np.median(evidence.di1[:500]) < 0.05


def test_a_tighter_budget_and_more_sensors_lower_the_odds_in_proportion():
    rows = simulate(WHITE, 600, 7)["S1"]
    usual, tight, shared = (
        watch(rows, 500, Robust(DetectorSettings(**changes))).log_odds
        for changes in ({}, {"false_alarms_per_year": 0.01}, {"sensors": 7})
    )
    assert usual - tight == pytest.approx(np.log(10))
    assert usual - shared == pytest.approx(np.log(10))


def test_false_alarms_keep_to_a_budget_large_enough_to_count():
    detector = Robust(DetectorSettings(false_alarms_per_year=5))
    over = watch(simulate(WHITE, 2000 + 4 * 8766, 8)["S1"], 2000, detector).log_odds >= ALARM
    assert 1 + np.sum(np.diff(np.flatnonzero(over)) > 168) <= 20


def test_heat_beyond_the_baseline_is_flagged_and_does_not_alarm():
    evidence = watch(outdoors(np.r_[days(40, 10), days(20, 30)]), 960)
    assert evidence.out_of_range.all()
    assert evidence.log_odds.max() < ALARM


def test_a_first_frost_is_flagged_and_does_not_alarm():
    rows = outdoors(np.r_[days(40, 10), days(10, -8), days(10, 10)], per_degree_of_frost=2)
    evidence = watch(rows, 960)
    assert evidence.out_of_range[:240].all()
    assert not evidence.out_of_range[-100:].any()
    assert evidence.log_odds.max() < ALARM


@pytest.mark.parametrize(
    "covariates", [{}, {TEMPERATURE: np.full(1440, np.nan)}, {TEMPERATURE: np.full(1440, -999.0)}]
)
def test_a_lost_thermometer_neither_alarms_nor_hides_damage(covariates):
    rows = outdoors(days(60, 10))
    rows.values[1300:, 0] -= 5
    model = DETECTOR.fit(rows[:960])
    blind = replace(rows, covariates=covariates)[960:]
    assert 0 <= first_alarm(DETECTOR.update(model, DETECTOR.start(model), blind)[1]) - 340 < 100


def test_any_split_gives_the_same_rows_through_gaps_frost_and_damage():
    rows = simulate(replace(BRIDGE, thermometer_gaps=0.1), 6000, 9, Change(5500, 6))["S1"]
    rows = rows[np.r_[:4000, 4300:6000]]
    model = DETECTOR.fit(rows[:3000])
    state, parts = DETECTOR.start(model), []
    whole = DETECTOR.update(model, state, rows[3000:])[1]
    for index in np.split(np.arange(3000, 5700), [1, 2, 700, 1000, 2203, 2204, 2209, 2230]):
        state, part = DETECTOR.update(model, state, rows[index])
        parts.append(part)
    for column in ("log_odds", "di1", "onset", "out_of_range"):
        joined = np.concatenate([getattr(part, column) for part in parts]).astype(float)
        expected = getattr(whole, column).astype(float)
        np.testing.assert_allclose(joined, expected, rtol=1e-11, atol=1e-9)


def pooled(rows, baseline):
    detector = Robust(DetectorSettings(sensors=len(rows)))
    models = {name: detector.fit(own[:baseline]) for name, own in rows.items()}
    evidence = {
        name: detector.update(model, detector.start(model), rows[name][baseline:])[1]
        for name, model in models.items()
    }
    alone = np.max([own.log_odds for own in evidence.values()], axis=0)
    return detector.pool(models, detector.start_pool(), evidence)[1].log_odds, alone


def test_sensors_together_find_a_change_before_any_one_does():
    rows = simulate(replace(WHITE, sensors=8), 800, 10, Change(600, 1, sensors=8))
    together, alone = pooled(rows, 500)
    assert 100 < np.argmax(together >= ALARM) < np.argmax(alone >= ALARM)


def test_copies_of_one_sensor_are_not_counted_as_more_evidence():
    one = simulate(WHITE, 800, 11, Change(600, 1))["S1"]
    together, alone = pooled({str(n): one for n in range(8)}, 500)
    assert (together - alone)[alone > 0].max() < np.log(8) + 2


def test_bad_settings_and_features_are_refused():
    with pytest.raises(ConfigError, match="false_alarms_per_year"):
        Robust(DetectorSettings(false_alarms_per_year=0))
    rows = simulate(WHITE, 200, 12)["S1"]
    model = DETECTOR.fit(rows)
    with pytest.raises(ConfigError, match="4 features"):
        DETECTOR.update(model, DETECTOR.start(model), replace(rows, values=rows.values[:, :2]))
