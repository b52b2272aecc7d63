import pytest

from shm_ops.demo.nights import private_environment, run_nights
from shm_ops.errors import ShmOpsError
from tests.support.portfolios import Site, at, portfolio_data


def test_the_users_own_settings_are_left_out(monkeypatch, tmp_path):
    theirs = ["AIRFLOW_CONFIG", "AIRFLOW_CONN_X", "_AIRFLOW_PARSING_CONTEXT_DAG_ID", "SHM_OPS_X"]
    for name in (*theirs, "AIRFLOW_HOME"):
        monkeypatch.setenv(name, "theirs")
    environment = private_environment(tmp_path)
    assert "theirs" not in environment.values()
    assert environment["AIRFLOW_HOME"] == str(tmp_path)


@pytest.mark.slow
def test_a_failed_run_is_an_error_that_names_the_log(tmp_path):
    data = portfolio_data(airflow={"retries": 0}, source={"database": "missing"})
    log = tmp_path / "airflow.log"
    with pytest.raises(ShmOpsError, match=r"shm_check_bridge failed: see .*airflow\.log"):
        list(run_nights(Site(tmp_path, data).path, [at(60)], log))
    assert "'missing'" in log.read_text()
