"""Start a private Airflow that runs the nightly DAGs, and follow it."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from shm_ops.errors import ShmOpsError

_DAG_FILE = "from shm_ops.airflow import build_dags\n\nbuild_dags({path})\n"
_SETTINGS = {
    "AIRFLOW__CORE__LOAD_EXAMPLES": "False",
    "AIRFLOW__CORE__DAGBAG_IMPORT_TIMEOUT": "0",
    "AIRFLOW__LOGGING__COLORED_CONSOLE_LOG": "False",
    "OPENBLAS_NUM_THREADS": "1",
}


def private_environment(home: Path) -> dict[str, str]:
    """This process's environment, without any setting of the user's own Airflow or shm-ops."""
    theirs = ("AIRFLOW", "_AIRFLOW", "SHM_OPS_")
    kept = {name: value for name, value in os.environ.items() if not name.startswith(theirs)}
    return kept | _SETTINGS | {"AIRFLOW_HOME": str(home)}


def write_dag_file(home: Path, portfolio: Path) -> None:
    (home / "dags").mkdir(parents=True, exist_ok=True)
    text = _DAG_FILE.format(path=ascii(str(portfolio)))
    (home / "dags" / "bridges.py").write_text(text, encoding="utf-8")


def run_nights(portfolio: Path, nights: Sequence[int], log: Path) -> Iterator[str]:
    """Run every structure's DAG for each night in turn, giving each run's DAG id as it succeeds."""
    # The home is temporary because Airflow's settings cannot hold every folder name.
    with tempfile.TemporaryDirectory(prefix="shm-ops-demo-") as home, log.open("wb") as output:
        write_dag_file(Path(home), portfolio)
        reading, writing = os.pipe()
        process = subprocess.Popen(
            [sys.executable, "-m", "shm_ops.airflow.rehearsal", *map(str, (writing, *nights))],
            cwd=home,
            env=private_environment(Path(home)),
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            pass_fds=[writing],
        )
        os.close(writing)
        try:
            with os.fdopen(reading) as pipe:
                for run in map(json.loads, pipe):
                    if run["state"] != "success":
                        raise ShmOpsError(f"a run of {run['dag']} failed: see {log}")
                    yield run["dag"]
            if code := process.wait():
                raise ShmOpsError(f"Airflow stopped with exit code {code}: see {log}")
        finally:
            process.kill()
            process.wait()
