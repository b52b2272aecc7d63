"""The Airflow DAGs of the portfolio named by SHM_OPS_PORTFOLIO, or of the one beside this file."""

import os
from pathlib import Path

from shm_ops.airflow import build_dags

build_dags(os.environ.get("SHM_OPS_PORTFOLIO") or Path(__file__).with_name("portfolio.yaml"))
