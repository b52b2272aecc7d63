"""Awkward times and names in the raw data, through the whole path on a real InfluxDB."""

import time
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from shm_ops import pipeline, series
from shm_ops.report import write_report
from shm_ops.status import Status
from shm_ops.times import DAY, HOUR, LATEST, SECOND, format_time, now, parse_time, to_datetime
from tests.support.influx import Influxd, Server, require_influxd
from tests.support.influx_sites import (
    ALARMED,
    DAMAGED_FROM,
    LATER,
    NIGHTS,
    Bridge,
    new_database,
    open_site,
)
from tests.support.portfolios import START, assert_same_series, at, vibration


@pytest.fixture(scope="module")
def bridge(influx, tmp_path_factory):
    with new_database(influx) as raw:
        yield Bridge(influx, tmp_path_factory.mktemp("undisturbed"), raw)


def move_to(site, start):
    site.data["structures"][0]["baseline"]["start"] = format_time(start)
    site.reload()


def record(site, start, first_s, last_s):
    for seed, sensor in enumerate(site.structure.sensors):
        times, values = vibration(LATER, seed, DAMAGED_FROM)
        part = (times >= at(first_s)) & (times < at(last_s))
        site.write(sensor.id, times[part] - START + start, values[part])


def check(site, moment):
    site.clock.time = moment
    return pipeline.run(site.workspace, site.id, until=moment)


@pytest.mark.parametrize("packed", [False, True])
def test_duplicate_unordered_and_future_times(bridge, influx, database, tmp_path, packed):
    site = open_site(influx, tmp_path, database, database, source={"packed": packed})
    for seed, sensor in enumerate("ab"):
        times, values = vibration(LATER, seed, DAMAGED_FROM)
        order = np.random.default_rng(seed).permutation(len(times))
        for part in np.array_split(np.concatenate([order, order[:9000]]), 3):
            site.write(sensor, times[part], values[part])
        site.write(sensor, np.array([at(LATER) + 400 * DAY, LATEST - DAY]), np.array([1e9, 0]))
    for night in NIGHTS:
        bridge.assert_recovers(site, night)


@pytest.mark.parametrize("change", ["2025-03-30T01:00:00Z", "2025-10-26T01:00:00Z"])
def test_a_daylight_saving_night(bridge, influx, database, tmp_path, change):
    """The check is due at 02:30, which these nights skip or repeat, and the data spans that."""
    zone = {"timezone": "Europe/Zurich", "schedule": "30 2 * * *"}
    site = open_site(influx, tmp_path, database, database, **zone)
    start = parse_time(change) - 1500 * SECOND
    move_to(site, start)
    record(site, start, 0, LATER)
    moment, days = start - 2 * DAY, []
    while moment < start + DAY:
        moment = site.structure.next_check(moment)
        days.append(to_datetime(moment).astimezone(ZoneInfo("Europe/Zurich")).toordinal())
        verdict = check(site, moment)
    assert set(np.diff(days)) <= {0, 1}  # no night is skipped; a second check does no harm
    expected, expected_series = bridge.expected[LATER]
    assert verdict.alarm_time - start == expected.alarm_time - START
    found = site.series()
    found |= {key: found[key] - start + START for key in found if key.endswith("/time")}
    assert_same_series(found, expected_series)


def test_raw_data_expires_before_it_is_read(tmp_path):
    """The result is that of a bridge that never recorded it, and the loss is reported."""
    require_influxd()
    settings = {"INFLUXDB_RETENTION_CHECK_INTERVAL": "50ms"}
    today = now() // HOUR * HOUR - HOUR
    start = today - 30 * DAY
    with Influxd(tmp_path / "influxd", settings=settings) as influxd:
        server = Server(influxd.url)
        sites = [open_site(server, tmp_path / n, n, f"{n}_results") for n in ("lossy", "never")]
        for site, recorded in zip(sites, (LATER, ALARMED), strict=True):
            move_to(site, start)
            record(site, start, 0, recorded)
            raised = check(site, start + ALARMED * SECOND)
        lossy, never = sites
        store, sensor = lossy.workspace.store, lossy.structure.sensors[0]
        store.query("lossy", "ALTER RETENTION POLICY autogen ON lossy DURATION 8d")
        deadline = time.monotonic() + 60
        while store.count(sensor.series, sensor.fields[0], 0, LATEST):
            assert time.monotonic() < deadline
            time.sleep(0.05)
        for site in (never, lossy):
            record(site, today, ALARMED, LATER)
            verdict = check(site, today + LATER * SECOND)
        assert (verdict.status, verdict.alarm_time) == (Status.ALARM, raised.alarm_time)
        assert "had expired before it was read" in verdict.reason
        assert len(lossy.records(series.EVENTS, kind="expired_data")) == 1
        assert_same_series(lossy.series(), never.series())


@pytest.mark.parametrize("packed", [False, True])
def test_odd_names_go_the_whole_way(bridge, influx, database, tmp_path, packed):
    names = ['Süd "1", <b>x=y</b>', r"../橋\n O'Neil"]
    source = {"measurement": 'm "a", b', "field": "g, {axis}", "packed": packed}
    site = open_site(
        influx, tmp_path, database, database, sensors=names, structure="جسر/#1; --", source=source
    )
    record(site, START, 0, LATER)
    verdict = site.run(LATER)
    expected, expected_series = bridge.expected[LATER]
    assert verdict.alarm_time == expected.alarm_time
    found = site.series()
    for name, plain in zip(names, "ab", strict=True):
        found = {key.replace(f"/{name}/", f"/{plain}/"): value for key, value in found.items()}
    assert_same_series(found, expected_series)
    assert {p.series.tags["sensor"] for p in site.records(series.SENSOR_STATUS)} == set(names)
    write_report(site.workspace, destination=str(tmp_path / "report.html"))
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;x=y" in page
    assert "<b>x=y" not in page
    assert {path.name for path in tmp_path.iterdir()} == {"portfolio.yaml", "state", "report.html"}
