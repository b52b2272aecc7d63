import pandas as pd
import pytest

from tests.support.portfolios import Site, portfolio_data, vibration

UNTIL = "--until", "2025-03-01T00:40:00Z"


@pytest.fixture
def site(tmp_path):
    times, first = vibration(2400, 0, damaged_from=1800)
    columns = {"a": first, "ch2": vibration(2400, 1, damaged_from=1800)[1]}
    pd.DataFrame({"time": pd.to_datetime(times, utc=True), **columns}).to_parquet(
        tmp_path / "log.parquet"
    )
    return Site(tmp_path)


def test_from_a_file_to_a_closed_alarm(shm, site, tmp_path):
    assert "96,000 values" in shm("ingest", "log.parquet", "--map", "ch2=b").out
    assert shm("status", "--json").json()[0]["status"] == "no_data"
    assert "Expected delay" in shm("baseline").out
    assert shm("run", *UNTIL).out.startswith("bridge: alarm")
    assert "(acknowledged)" in shm("acknowledge", "bridge", "--why", "on it", "--who", "desk").out
    assert shm("status", "bridge", "--json").json()[0]["acknowledged"]
    assert "on it" in (tmp_path / shm("report", "--json").json()["report"]).read_text()
    assert (
        shm("export", "scores.csv", "--start", "2025-03-01T00:30", "--json").json()["rows"] == 240
    )

    period = "--start", "2025-03-01T00:21", "--end", "2025-03-01T00:22", "--why", "test", "--json"
    for command in "exclude", "replay":
        assert shm(command, "bridge", *period, "--sensor", "a").json()["status"] == "alarm"
    assert "may hold damage" in shm("extend", "bridge", *period).err
    event = shm("post-event", "2025-03-01T00:30", "--why", "impact", *UNTIL, "--json").json()
    assert event[0]["status"] == "alarm"
    assert shm("dismiss", "bridge", "--why", "inspected", "--json").json()["alarm_time"] is None
    repaired = "--start", "2025-03-01T00:40", "--end", "2025-04-01", "--why", "repaired", "--json"
    assert "learning until" in shm("rebaseline", "bridge", *repaired).json()["reason"]
    assert shm("export", "log.csv", "--table", "log", "--json").json()["rows"] == 6


def test_a_failed_sensor_makes_run_exit_1_after_the_other_structures(shm, site):
    other = portfolio_data(structure="other")["structures"][0]
    site.data["structures"][0]["sensors"][0]["source"] = {"database": "absent"}
    site.data["structures"].append(other)
    site.reload()
    outcome = shm("run", *UNTIL)
    assert outcome.code == 1
    assert "other" in outcome.out
    assert "bridge, a:" in outcome.err
    assert "absent" in outcome.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run brige", "did you mean 'bridge'"),
        ("run --until yesterday", "not a time"),
        ("status -p nowhere.yaml", "shm-ops init"),
        ("ingest log.parquet --map ch2", "COLUMN=ID"),
        ("export scores.xlsx", ".csv or .parquet"),
    ],
)
def test_bad_input_exits_2(shm, site, arguments, message):
    outcome = shm(*arguments.split())
    assert outcome.code == 2
    assert message in outcome.err
