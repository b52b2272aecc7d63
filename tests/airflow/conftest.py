"""Importing Airflow reads and writes its home, so give it a private one before any test does."""

import atexit
import os
import shutil
import tempfile
from pathlib import Path

from shm_ops.demo.nights import private_environment

_home = Path(tempfile.mkdtemp(prefix="shm-ops-tests-"))
atexit.register(shutil.rmtree, _home, ignore_errors=True)
for _name in [name for name in os.environ if name.startswith(("AIRFLOW", "_AIRFLOW"))]:
    del os.environ[_name]
os.environ.update(private_environment(_home))
