"""How robust judges a baseline, and what it says its silence means."""

from dataclasses import replace

import numpy as np
import pytest

from shm_ops.errors import BaselineError
from shm_ops.method.detectors.base import DetectorSettings
from shm_ops.method.detectors.robust import Robust
from shm_ops.method.rows import FeatureRows
from shm_ops.simulate.features import INDEPENDENT, Change, simulate
from shm_ops.times import YEAR

DETECTOR = Robust(DetectorSettings())


def white(windows, change=None, seed=0, **scenario):
    return simulate(replace(INDEPENDENT, sensors=1, **scenario), windows, seed, change)["S1"]


def codes(rows):
    return {f.code for f in DETECTOR.findings(DETECTOR.fit(rows))} - {"narrow_conditions"}


@pytest.mark.parametrize(
    ("windows", "change", "expected"),
    [
        (1000, None, set()),
        (60, None, {"short"}),
        (1000, Change(700, 3), {"contaminated"}),
        (1000, Change(0, 3, ramp=1000), {"drifting"}),
    ],
)
def test_findings_name_what_is_wrong(windows, change, expected):
    assert codes(white(windows, change)) == expected


def test_a_run_of_outliers_is_contamination():
    rows = white(1000)
    rows.values[400:415] += 30
    assert "contaminated" in codes(rows)


@pytest.mark.parametrize("column", [np.nan, 7.0])
def test_a_useless_covariate_is_reported(column):
    assert codes(replace(white(500), covariates={"wind": np.full(500, column)})) == {
        "unused_covariate"
    }


def test_hopeless_baselines_are_refused():
    with pytest.raises(BaselineError, match=r"29 usable windows.*at least 30"):
        DETECTOR.fit(white(29))
    with pytest.raises(BaselineError, match="no feature varies"):
        DETECTOR.fit(replace(white(100), values=np.ones((100, 2))))


@pytest.mark.parametrize("features", [1, 2, 10])
def test_the_shortest_baseline_still_finds_gross_damage(features):
    rows = white(200, Change(100, 20), features=features)
    model = DETECTOR.fit(rows[:30])
    over = DETECTOR.update(model, DETECTOR.start(model), rows[30:])[1].log_odds
    assert over[:70].max() < DETECTOR.thresholds.alarm < over[70:].max()


def test_constant_and_duplicated_features_do_no_harm():
    rows = white(1500, Change(1200, 3))
    rows = replace(rows, values=np.c_[rows.values, rows.values[:, 1], np.full(1500, 4.2)])
    model = DETECTOR.fit(rows[:600])
    over = DETECTOR.update(model, DETECTOR.start(model), rows[600:])[1].log_odds
    assert over[:600].max() < DETECTOR.thresholds.alarm < over[600:].max()


def test_the_gap_in_an_extended_baseline_does_not_loosen_the_budget():
    rows = white(1000)
    apart = FeatureRows(rows.times + YEAR // 2 * (np.arange(1000) >= 500), rows.values)
    assert DETECTOR.fit(apart).timing.pace == DETECTOR.fit(rows).timing.pace


def test_the_stated_sensitivity_matches_what_happens():
    model = DETECTOR.fit(white(2000))
    stated = DETECTOR.sensitivity(model)

    def delay(shift, seed):
        rows = white(2600, Change(2050, shift), seed)[2000:]
        rows = replace(rows, times=white(2600).times[2000:])
        odds = DETECTOR.update(model, DETECTOR.start(model), rows)[1].log_odds[50:]
        over = np.flatnonzero(odds >= DETECTOR.thresholds.alarm)
        return over[0] + 1 if len(over) else np.inf

    def median_delay(shift):
        return np.median([delay(shift, seed) for seed in range(1, 8)])

    assert median_delay(stated.reference_shift) == pytest.approx(stated.delay_windows, abs=2)
    assert stated.delay_s == pytest.approx(3600 * stated.delay_windows)
    assert median_delay(1.5 * stated.smallest_shift) < np.inf
    assert median_delay(0.4 * stated.smallest_shift) == np.inf
