"""The default detector on the public recordings."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.detection import recordings
from benchmarks.detection.structure import Structure
from shm_ops.method.rows import FeatureRows


@pytest.fixture(autouse=True)
def data(shared, monkeypatch):
    monkeypatch.setattr(recordings, "DATA", shared / "data")


def cells(markdown):
    return [line.strip("| ").split(" | ") for line in markdown.splitlines() if line[:1] == "|"][2:]


@pytest.mark.parametrize("baseline", [2500, 2750, 3000])
def test_z24_alarms_soon_after_the_damage_and_not_before(baseline):
    frame = pd.read_csv(recordings.DATA / "z24/frequencies.csv")
    times = pd.to_datetime(frame["time"]).dt.as_unit("ns").astype("int64").to_numpy()
    covariates = {"temp": frame["temp"].to_numpy()}
    rows = {"deck": FeatureRows(times, frame.filter(like="_hz").to_numpy(), {}, covariates)}
    assert (
        times[3462] <= Structure(rows, times[baseline], ("temp",)).watch(rows).alarm <= times[3522]
    )


def test_ncree_alarms_within_a_minute_and_points_low():
    [[_, delay, di1]] = cells(recordings.ncree())
    assert 0 < float(delay.split()[0]) <= 60
    by_floor = [float(part.split()[1]) for part in di1.split(", ")]
    assert {0, 1} & set(np.argsort(by_floor)[-2:])


def test_telegraph_road_is_quiet_until_its_frequencies_drop(monkeypatch):
    monkeypatch.setattr(recordings, "_DROPS", (0.05,))
    monkeypatch.setattr(recordings, "_BASELINES_H", ())
    report = recordings.telegraph_road()
    healthy, lowered = cells(report.partition("Sensor problems")[0])
    assert healthy[1] == "no alarm"
    assert 0 <= float(lowered[1].split()[0]) <= 24
    assert "U51: " in report
    assert "U184: silent" in report
