"""``doctor``, and a check with an alarm, on the stand-ins for InfluxDB 2, Cloud and 3."""

import pytest

from shm_ops import pipeline
from shm_ops.onboarding.doctor import examine, stores
from shm_ops.status import Status
from shm_ops.times import DAY, YEAR
from tests.support.grafana import influx_site
from tests.support.influx_proxy import ALWAYS, Response
from tests.support.portfolios import Site, portfolio_data


@pytest.fixture
def open_site(stand_in, tmp_path):
    def opened(version, prepare=lambda server: None, grafana=(), **store):
        prepare(server := stand_in(version))
        section = {"url": server.url, "database": "raw", "results_database": "out", **store}
        data = portfolio_data("a", store=section, schedule=None, grafana=dict(grafana))
        return server, Site(tmp_path, data, connection=pipeline.Connection(**server.credentials))

    return opened


def findings(site, level, subject=None):
    found = examine(site.workspace, [site.structure])
    return [each for each in found if each.level == level and subject in (None, each.subject)]


@pytest.mark.parametrize("version", ["2.7", "cloud", "3.0"])
def test_damage_raises_an_alarm_and_no_result_needs_an_overwrite(open_site, version):
    server, site = open_site(version)
    site.record(2000, damaged_from=1600)
    statuses = [site.run(seconds).status for seconds in (1500, 2000, 2000)]
    assert statuses == [Status.HEALTHY, Status.ALARM, Status.ALARM]
    assert site.act("dismiss").status is not Status.ALARM
    assert findings(site, "problem") == []
    assert server.databases["out"].lost == []


def test_a_probe_that_does_not_come_back_is_a_problem(open_site, monkeypatch):
    monkeypatch.setattr(stores, "_READ_BACK_WAITS_S", (0, 0))
    server, site = open_site("cloud")
    server.inject(lambda *_: Response(204), "write", times=ALWAYS)
    [problem] = findings(site, "problem", "results")
    assert "accepted a point that cannot be read back" in problem.message

    server.clear()
    nothing_yet = Response(200, b'{"results": [{"statement_id": 0}]}')
    server.inject(lambda *_: nothing_yet, lambda request: "shm_events" in request.statement)
    assert findings(site, "problem", "results") == []


def test_a_buckets_retention_is_set_against_the_baseline(open_site):
    _, site = open_site("2.7", lambda server: server.create("out", YEAR))
    assert "results are kept 365" in findings(site, "warning", "bridge")[0].message


def test_the_embedded_store_passes_after_a_check_and_an_alarm(tmp_path):
    site = Site(tmp_path, portfolio_data("a", schedule=None))
    site.record(2000, damaged_from=1600)
    for seconds, status in (1500, Status.HEALTHY), (2000, Status.ALARM):
        assert site.run(seconds).status is status
        assert findings(site, "problem") == []
        assert [each.subject for each in findings(site, "ok")][-2:] == ["results", "bridge"]
    assert "move to InfluxDB" in findings(site, "warning", "grafana")[0].fix


def test_unknown_retention_is_a_warning(open_site):
    server, site = open_site("3.6", lambda server: server.create("raw", 900 * DAY))
    assert findings(site, "warning", "raw data") == []
    server.admin = False
    for subject in ("raw data", "results"):
        assert "does not say how long" in findings(site, "warning", subject)[0].message


@pytest.mark.parametrize("told", [None, 3])
def test_a_results_policy_on_3_is_a_problem_until_grafana_is_told_the_version(open_site, told):
    grafana, policy = {"influx_version": told}, {"results_retention_policy": "long"}
    _, site = open_site("3.7", lambda server: server.create("out/long"), grafana, **policy)
    fixes = [problem.fix.partition(",")[0] for problem in findings(site, "problem", "results")]
    assert fixes == ([] if told else ["set grafana.influx_version: 3"])


def test_a_results_policy_on_1_is_a_problem_only_if_grafana_is_told_of_3(
    tmp_path, influx, database
):
    site = influx_site(tmp_path, influx, database)
    if not site.workspace.store.version().startswith("1"):
        pytest.skip("only InfluxDB 1 makes retention policies by query")
    policy = f'CREATE RETENTION POLICY "long" ON "{database}" DURATION INF REPLICATION 1'
    site.workspace.store.query(None, policy)
    site.data["store"]["results_retention_policy"] = "long"
    for told, problems in (1, 0), (3, 1):
        site.data["grafana"] = {"influx_version": told}
        site.reload()
        assert len(findings(site, "problem", "results")) == problems


def test_a_wrong_source_hides_no_other_sensors_finding(tmp_path):
    data = portfolio_data("abc")
    data["structures"][0]["sensors"][0]["source"] = {"database": "absent"}
    found = findings(Site(tmp_path, data), "problem")
    assert [each.subject for each in found] == ["raw data", "bridge/a", "bridge/b", "bridge/c"]
