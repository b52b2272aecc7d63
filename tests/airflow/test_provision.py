"""The provisioning DAG's task against the stand-in for Grafana."""

import json

import pytest
import yaml

from shm_ops.airflow import build_dags
from shm_ops.errors import GrafanaError
from tests.support.airflow_cluster import connection
from tests.support.grafana_server import ADMIN, StandIn
from tests.support.portfolios import portfolio_data


@pytest.fixture
def grafana():
    with StandIn() as server:
        yield server


@pytest.fixture
def provision(grafana, influx, database, tmp_path, monkeypatch):
    data = portfolio_data(store={"conn_id": "db", "database": database}, grafana={"conn_id": "ui"})
    path = tmp_path / "portfolio.yaml"
    path.write_text(yaml.safe_dump(data))
    monkeypatch.setenv("AIRFLOW_CONN_DB", connection(influx))

    def run(token=ADMIN, dry_run=False):
        login = {"conn_type": "generic", "host": grafana.url, "password": token}
        monkeypatch.setenv("AIRFLOW_CONN_UI", json.dumps(login))
        task = build_dags(path)["shm_provision_grafana"].get_task("provision")
        return task.execute({"params": {"dry_run": dry_run}})["changes"]

    return run


def test_it_provisions_once_with_the_addresses_of_the_connections(provision, grafana, influx):
    planned = provision(dry_run=True)
    assert not grafana.dashboards
    assert [provision(), provision()] == [planned, 0]
    assert grafana.dashboards
    assert grafana.rules
    assert [source["url"] for source in grafana.sources.values()] == [influx.url]


def test_a_wrong_token_fails_the_task_without_being_shown(provision):
    with pytest.raises(GrafanaError, match="token") as raised:
        provision("glsa_mistaken")
    assert "glsa_mistaken" not in str(raised.value)
