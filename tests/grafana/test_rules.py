"""Who fires, on a real InfluxDB."""

import re
from dataclasses import replace
from urllib.parse import parse_qs, urlsplit

import pytest

from shm_ops import pipeline
from shm_ops.config import Period
from shm_ops.errors import StoreUnavailableError
from shm_ops.grafana.rules import rules
from shm_ops.grafana.scope import Scope
from shm_ops.pipeline.state.context import Context
from shm_ops.pipeline.state.lineage import note_publication
from shm_ops.pipeline.steps.publish import publish
from shm_ops.status import Status
from shm_ops.times import DAY, HOUR, MINUTE, YEAR, format_time, parse_time, to_datetime
from tests.support.grafana import AWKWARD, Refusing, alerting, influx_site
from tests.support.portfolios import at, vibration


def words(annotations):
    """The description, less the link that is its last line."""
    text, link = annotations["description"].split("\n")
    assert link == annotations["dashboard_url"]
    return text


def who(firing):
    return {title: set(alerts) for title, alerts in firing.items()}


def alarm_on(structure):
    return {"Damage": {structure}, "Damage details": {structure}}


@pytest.fixture
def site(tmp_path, influx, database):
    return influx_site(tmp_path, influx, database)


@pytest.fixture
def damaged(site):
    assert site.record(damaged_from=1800).run(2100).status is Status.ALARM
    return site


def add_structure(site, name):
    site.data["structures"].append({**site.data["structures"][0], "id": name})
    site.reload()


def check_empty(site, name):
    """A check of a structure that has no data."""
    return pipeline.run(site.workspace, name, until=at(60))


def test_in_the_demo_the_damaged_bridge_and_the_stuck_sensor_fire(demo):
    story, workspace = demo
    firing = alerting(workspace).settle(story.last_night + HOUR)
    assert who(firing) == {**alarm_on("harbour"), "Sensor fault": {"quarry-road"}}

    damage, status = firing["Damage"]["harbour"], pipeline.current_status(workspace, "harbour")
    since = f"{to_datetime(status.alarm_time):%Y-%m-%d %H:%M:%S} +0000 UTC"
    assert damage["summary"] == f"Damage alarm on harbour since {since}"
    details = firing["Damage details"]["harbour"]
    assert details["summary"] == f"Details of the damage alarm on Harbour Viaduct since {since}"
    assert "span 2" in status.location and details["description"].startswith(status.location)
    home = "https://ops.example/grafana/d"
    assert damage["dashboard_url"] == f"{home}/shm-ops-structure?var-structure=harbour"
    assert damage["description"].splitlines()[-1] == damage["dashboard_url"]
    assert damage["runbook_url"] == f"{home}/shm-ops-runbook?var-structure=harbour"

    fault = firing["Sensor fault"]["quarry-road"]
    assert fault["summary"] == "Sensor fault on Quarry Road Overpass"
    began = parse_time(words(fault).partition("A5 (flat, since ")[2].rstrip(")"))
    assert 0 < story.trouble_time - began < 4 * HOUR  # the end of its last good record


def test_in_the_demo_nothing_fires_before_the_trouble(demo):
    story, workspace = demo
    assert alerting(workspace).settle(story.nights[1] + HOUR) == {}


def test_scores_back_dated_by_years_fire(site):
    site.clock.time += 12 * YEAR
    site.record(damaged_from=1800).run(2400)
    assert set(alerting(site.workspace).settle(site.clock())["Damage"]) == {"bridge"}


def test_new_wording_and_acknowledging_keep_the_alert_and_dismissing_resolves_it(damaged):
    grafana = alerting(damaged.workspace)
    first = grafana.settle(damaged.clock())["Damage details"]["bridge"]
    assert words(first).endswith("Not acknowledged.")

    damaged.clock.time += HOUR
    damaged.data["structures"][0]["name"] = "Renamed"
    damaged.reload()
    location = damaged.run(2400).location
    damaged.act("acknowledge")
    second = grafana.settle(damaged.clock())["Damage details"]["bridge"]
    assert second["summary"] == first["summary"].replace("bridge", "Renamed")
    assert second["description"].startswith(location)
    assert words(second).endswith(" Acknowledged.")
    assert grafana.resolved == []

    damaged.clock.time += HOUR
    damaged.act("dismiss")
    assert grafana.settle(damaged.clock()) == {}
    assert grafana.resolved == [("Damage", "bridge"), ("Damage details", "bridge")]


def test_a_new_baseline_resolves_the_alert(damaged):
    grafana = alerting(damaged.workspace)
    assert "Damage" in grafana.settle(damaged.clock())
    damaged.clock.time += HOUR
    damaged.act("rebaseline", Period(at(2100), at(9000)))
    assert "Damage" not in grafana.settle(damaged.clock())


@pytest.mark.parametrize("others_go_on", [False, True])
def test_no_outage_of_the_pipeline_resolves_damage_or_goes_unreported(damaged, others_go_on):
    if others_go_on:
        add_structure(damaged, "other")
    grafana, start = alerting(damaged.workspace), damaged.clock()
    for days in (2, 11, 13, 15, 400, 3000):
        damaged.clock.time = start + days * DAY
        if others_go_on:
            check_empty(damaged, "other")
        firing = grafana.settle(damaged.clock())
        assert "bridge" in firing["Damage"] and "bridge" in firing["Damage details"]
        assert (
            "bridge" in firing.get("Pipeline not running", ()) or "Structure not checked" in firing
        )
    assert ("Damage", "bridge") not in grafana.resolved
    assert "bridge" in alerting(damaged.workspace).settle(damaged.clock())["Damage"]


def test_an_outage_of_influxdb_keeps_damage_firing_and_is_reported(damaged):
    grafana, now = alerting(damaged.workspace), damaged.clock()
    grafana.settle(now)
    grafana.store = Refusing(grafana.store, "SELECT")
    expected = {**alarm_on("bridge"), "Pipeline not running": {"bridge"}}
    assert who(grafana.settle(now + HOUR)) == expected
    grafana.store = damaged.workspace.store
    assert who(grafana.settle(now + 2 * HOUR)) == alarm_on("bridge")
    assert grafana.resolved == [("Pipeline not running", "bridge")]


def test_a_server_that_refuses_only_long_ranges_is_reported(damaged):
    class Limited:
        def query(self, database, text):
            start, stop = map(int, re.search(r"time >= (\d+) and time <= (\d+)", text).groups())
            if stop - start > 30 * DAY:
                raise StoreUnavailableError("the query would exceed the file limit")
            return damaged.workspace.store.query(database, text)

    grafana, now = alerting(damaged.workspace), damaged.clock()
    grafana.store = Limited()
    grafana.settle(now)
    assert who(grafana.settle(now + HOUR)) == {"Alarms unreadable": {None}}


@pytest.mark.parametrize("schedule", ["0 2 * * *", "*/10 * * * *", "0 2 * * 1", "0 2 1 * *"])
def test_the_heartbeat_follows_the_schedule_and_ignores_operators(
    tmp_path, influx, database, schedule
):
    site = influx_site(tmp_path, influx, database, schedule=schedule)
    site.clock.time = at(1500)
    status = site.record(1500).run(1500)
    grafana = alerting(site.workspace)
    site.clock.time = status.overdue_time - HOUR
    assert grafana.settle(site.clock()) == {}
    site.clock.time = status.overdue_time + MINUTE
    site.act("exclude", Period(at(9000), at(9100)))
    firing = grafana.settle(site.clock())
    assert who(firing) == {"Pipeline not running": {"bridge"}}
    last = f"Last checked {to_datetime(status.checked_time):%Y-%m-%d %H:%M}"
    assert firing["Pipeline not running"]["bridge"]["description"].startswith(last)
    site.clock.time += HOUR
    pipeline.run(site.workspace, site.id)
    assert "Pipeline not running" not in grafana.settle(site.clock())


def test_a_structure_with_no_schedule_is_not_overdue(tmp_path, influx, database):
    site = influx_site(tmp_path, influx, database, schedule=None)
    site.record(1500).run(1500)
    assert alerting(site.workspace).settle(site.clock() + 5 * DAY) == {}


def test_an_empty_database_fires(site):
    assert who(alerting(site.workspace).settle(site.clock())) == {"Pipeline not running": {None}}


def test_a_structure_that_never_starts_fires_after_its_first_night(site):
    add_structure(site, "new")
    grafana = alerting(site.workspace)
    site.record(1500).run(1500)
    assert grafana.settle(site.clock()) == {}
    site.clock.time += 31 * HOUR
    site.run(1500)
    [alert] = grafana.settle(site.clock())["Structure not checked"].values()
    assert alert["summary"] == "Structures with no recent status: 1"
    site.clock.time += HOUR
    check_empty(site, "new")
    assert "Structure not checked" not in grafana.settle(site.clock())


def test_silent_sensors_make_one_alert_that_names_them(tmp_path, influx, database):
    site = influx_site(tmp_path, influx, database, sensors=("a", "b", "c"))
    for seed, (name, seconds) in enumerate({"a": 2400, "b": 1500, "c": 1500}.items()):
        site.write(name, *vibration(seconds, seed))
    since = format_time(site.run(2400).sensors[1].last_window_time)
    firing = alerting(site.workspace).settle(site.clock())
    assert who(firing) == {"Sensor silent": {"bridge"}}
    named = f"b (since {since}), c (since {since})"
    assert words(firing["Sensor silent"]["bridge"]).endswith(named)


def test_a_failed_task_fires(site):
    site.record(1500).run(1400)
    pipeline.assess(site.workspace, "bridge", until=at(1500))
    firing = alerting(site.workspace).settle(site.clock())
    assert who(firing) == {"Check failed": {"bridge"}}
    assert words(firing["Check failed"]["bridge"]).endswith("a, b")


def test_a_watch_fires_and_fades(site):
    healthy = site.record(1500).run(1500)
    watch = replace(healthy, status=Status.WATCH, location="Span 1.", since_time=at(1490))
    context, grafana = Context.open(site.workspace, site.id), alerting(site.workspace)
    now = site.clock()
    note_publication(context, now)
    publish(context, watch, healthy, now)
    [(title, alerts)] = grafana.settle(site.clock()).items()
    assert (title, alerts["bridge"]["description"][:8]) == ("Watch", "Span 1. ")
    assert alerts["bridge"]["summary"] == "Watch on bridge since 2025-03-01 00:24:50 +0000 UTC"
    site.clock.time += HOUR
    site.run(1500)
    assert grafana.settle(site.clock()) == {}


def test_a_watch_with_no_location_is_described_without_one(site):
    healthy = site.record(1500).run(1500)
    context, now = Context.open(site.workspace, site.id), site.clock()
    note_publication(context, now)
    publish(context, replace(healthy, status=Status.WATCH, since_time=at(1490)), healthy, now)
    alert = alerting(site.workspace).settle(site.clock())["Watch"]["bridge"]
    assert alert["description"].lstrip().startswith("A change is possible")


def test_awkward_names_fire_link_and_once_retired_fire_only_for_damage(tmp_path, influx, database):
    site = influx_site(tmp_path, influx, database, structure=AWKWARD, sensors=(AWKWARD, "b"))
    site.record(damaged_from=1800).run(2400)
    grafana = alerting(site.workspace)
    grafana.settle(site.clock() - 31 * HOUR)
    firing = grafana.settle(site.clock())
    assert who(firing) == alarm_on(AWKWARD)
    link = urlsplit(firing["Damage"][AWKWARD]["dashboard_url"])
    assert parse_qs(link.query) == {"var-structure": [AWKWARD]}

    site.data["structures"][0]["id"] = "other"
    site.reload()
    site.clock.time += 3 * DAY
    check_empty(site, "other")
    for formerly, others in ((), {"Pipeline not running"}), ([AWKWARD], set()):
        firing = alerting(site.workspace, formerly).settle(site.clock())
        assert {title for title, alerts in firing.items() if AWKWARD in alerts} == {
            *alarm_on(AWKWARD),
            *others,
        }


def test_adding_a_structure_leaves_the_damage_rule_as_it_is(portfolio_of):
    """Grafana resets the alerts of a rule that changes."""
    before, after = (rules(Scope.of(portfolio_of(ids))) for ids in (["a"], ["a", "b"]))
    changed = [old["title"] for old, new in zip(before, after, strict=True) if old != new]
    assert changed == ["Structure not checked"]


def test_results_in_a_retention_policy_of_their_own_are_found(tmp_path, influx, database):
    with influx.store() as store:
        if not store.version().startswith("1"):
            pytest.skip("only InfluxDB 1 makes retention policies by query")
        policy = f'"kept for ever" ON "{database}" DURATION INF REPLICATION 1'
        store.query(None, f"CREATE RETENTION POLICY {policy}")
    site = influx_site(tmp_path, influx, database)
    site.data["store"]["results_retention_policy"] = "kept for ever"
    site.reload()
    site.record(damaged_from=1800).run(2400)
    assert who(alerting(site.workspace).settle(site.clock())) == alarm_on("bridge")


def test_an_own_runbook_is_linked_by_section(portfolio_of):
    built = rules(Scope.of(portfolio_of(runbook_url="https://wiki.example/shm")))
    links = {rule["annotations"]["runbook_url"].partition("#")[2] for rule in built}
    assert links == {"damage", "watch", "sensor-fault", "sensor-silent", "pipeline-not-running"}
