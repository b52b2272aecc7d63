import numpy as np
import pandas as pd
import pytest

from tests.support.portfolios import vibration

SHORT = ("--baseline", "1200s", "--window", "5s", "--order", "3")


@pytest.fixture
def table():
    times, damaged = vibration(2400, 0, damaged_from=1800)
    columns = {"[red]A1": damaged, "A2": vibration(2400, 1)[1]}
    return pd.DataFrame({"time": pd.to_datetime(times, utc=True), **columns})


def test_csv_with_a_rate_and_parquet_with_times_agree(shm, table):
    table.to_parquet("dated.parquet")
    table.drop(columns="time").to_csv("undated.csv", index=False)
    dated = shm("analyze", "dated.parquet", *SHORT, "--json").json()
    undated = shm("analyze", "undated.csv", "--rate", 20, *SHORT, "--json").json()
    assert dated["status"] == undated["status"] == "alarm"
    # One mode alone must last about half of a day, which here is 400 s.
    assert 1800 < dated["alarm_s"] == undated["alarm_s"] < 1800 + 0.6 * 400
    assert dated["alarm_s"] % 5 == 0
    damaged, sound = dated["sensors"]
    assert (damaged["id"], damaged["status"], sound["alarm_s"]) == ("[red]A1", "alarm", None)
    assert damaged["posterior"] > 0.99 > sound["posterior"]
    assert damaged["di1"] > 5 * sound["di1"]


def test_it_prints_the_verdict_first_and_writes_a_report(shm, table, tmp_path):
    table.to_parquet("deck.parquet")
    outcome = shm("analyze", "deck.parquet", *SHORT)
    assert outcome.out.startswith("deck.parquet: alarm")
    assert "[red]A1" in outcome.out
    assert "[red]A1" in (tmp_path / "deck.report.html").read_text()


@pytest.mark.parametrize("choice", [("--detector", "known"), ("--extractor", "wavelet")])
def test_other_detectors_and_features(shm, table, choice):
    table.to_parquet("deck.parquet")
    arguments = "--baseline", "1200s", "--columns", "[red]A1", *choice, "--json"
    assert 1800 < shm("analyze", "deck.parquet", *arguments).json()["alarm_s"] < 2200


def test_dead_columns_are_sensor_problems(shm, table):
    table.assign(**{"[red]A1": 1.5, "empty": np.nan}).to_parquet("deck.parquet")
    result = shm("analyze", "deck.parquet", *SHORT, "--json").json()
    assert (result["status"], result["alarm_s"]) == ("sensor_fault", None)
    assert [s["status"] for s in result["sensors"]] == ["sensor_fault", "healthy", "no_data"]


def test_rows_of_features_with_a_covariate(shm):
    rng = np.random.default_rng(0)
    hours = np.arange(3000)
    temp = 12 + 8 * np.sin(hours / 24 * 2 * np.pi) + rng.standard_normal(3000)
    modes = {f"f{i}": i - 0.01 * temp + 0.01 * rng.standard_normal(3000) for i in (1, 2)}
    modes["f1"] -= 0.04 * (hours >= 2500)
    time = pd.date_range("2024-01-01", periods=3000, freq="h")
    pd.DataFrame({"time": time, **modes, "temp": temp}).to_csv("modes.csv", index=False)
    arguments = "--features", "--covariate", "temp", "--baseline", "2000h", "--json"
    result = shm("analyze", "modes.csv", *arguments).json()
    assert 2500 <= result["alarm_s"] / 3600 < 2600
    assert list(result["sensors"][0]["baseline"]["mean"]) == ["f1", "f2"]


def test_a_thermometer_that_reads_low_is_named_in_a_watch(shm):
    rng, hours = np.random.default_rng(0), np.arange(2600)
    temp = 20 + 8 * np.sin(hours / 24 * 2 * np.pi) + 6 * np.sin(hours / 60)
    modes = {f"f{i}": i * (1 - temp / 400 + rng.standard_normal(2600) / 500) for i in (1, 2, 3)}
    time = pd.date_range("2024-04-01", periods=2600, freq="h")
    read = temp - 7 * (hours >= 2100)
    pd.DataFrame({"time": time, **modes, "temp": read}).to_csv("modes.csv", index=False)
    arguments = "--features", "--covariate", "temp", "--baseline", "2000h", "--json"
    result = shm("analyze", "modes.csv", *arguments).json()
    assert result["status"] == "watch"
    assert "a thermometer that reads too low would explain it" in result["reason"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("missing.csv --baseline 1h", "missing.csv"),
        ("deck.parquet --baseline 800", "not a duration"),
        ("deck.parquet --baseline 2h", "leaves nothing to monitor"),
        ("deck.parquet --baseline 20s --window 5s", "nothing could be learned"),
        ("deck.parquet --baseline 20m --order 0", "--order"),
        ("deck.parquet --baseline 20m --window 0.1s --order 30", "window"),
        ("deck.parquet --baseline 20m --detector best", "robust"),
        ("deck.parquet --baseline 20m --covariate wind", "'wind'"),
        ("deck.parquet --baseline 20m --features --order 3", "--features"),
    ],
)
def test_bad_input_exits_2_and_names_the_cause(shm, table, arguments, message):
    table.to_parquet("deck.parquet")
    outcome = shm("analyze", *arguments.split(), "--json")
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err


def test_telegraph_road_raises_no_alarm_and_names_its_two_bad_sensors(shm, shared):
    file = shared / "data/telegraph_road/acceleration.parquet"
    result = shm("analyze", file, "--baseline", "80h", "--json").json()
    assert result["alarm_s"] is None
    faults = {s["id"]: s["fault"] for s in result["sensors"] if s["fault"] != "none"}
    assert faults == {"U184": "silent", "U51": "noise_only"}
