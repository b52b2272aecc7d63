"""The Airflow plugin entry."""

from airflow.plugins_manager import AirflowPlugin

from shm_ops.airflow import pools


class ShmOpsPlugin(AirflowPlugin):
    name = "shm_ops"
    listeners = [pools]  # noqa: RUF012
