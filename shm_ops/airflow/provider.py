"""What Airflow reads through the ``apache_airflow_provider`` entry point."""

from typing import Any


def get_provider_info() -> dict[str, Any]:
    return {
        "package-name": "shm-ops",
        "name": "shm-ops",
        "description": "Nightly vibration screening of bridge portfolios",
        "connection-types": [
            {
                "connection-type": "shm_influxdb",
                "hook-class-name": "shm_ops.airflow.hook.ShmInfluxHook",
            }
        ],
    }
