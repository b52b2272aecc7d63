"""The arguments that every DAG of a portfolio is built with."""

from datetime import timedelta
from typing import Any

from shm_ops.airflow.names import as_text
from shm_ops.airflow.pools import TAG
from shm_ops.config import Portfolio


def dag_arguments(portfolio: Portfolio, tag: str, **task_defaults: Any) -> dict[str, Any]:
    section = portfolio.airflow
    default_args = {
        "owner": "shm-ops",
        "portfolio": as_text(str(portfolio.path)),
        "pool": section.pool,
        "retries": section.retries,
        "retry_delay": _timedelta(section.retry_delay),
        "execution_timeout": _timedelta(section.task_timeout),
    }
    if section.queue:
        default_args["queue"] = section.queue
    return {
        "default_args": default_args | task_defaults,
        "dagrun_timeout": _timedelta(section.run_timeout),
        "tags": {TAG, tag},
        "catchup": False,
        # A paused DAG would leave a new structure unwatched, and a triggered action queued.
        "is_paused_upon_creation": False,
    }


def _timedelta(duration: int) -> timedelta:
    return timedelta(microseconds=duration // 1000)
