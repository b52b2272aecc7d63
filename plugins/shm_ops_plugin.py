"""For an Airflow that has shm_ops on its path without installing it. An install needs no copy."""

from shm_ops.airflow.plugin import ShmOpsPlugin

__all__ = ["ShmOpsPlugin"]
