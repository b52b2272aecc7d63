"""Servers that the Airflow tests start on loopback: Redis and an S3 stand-in."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import pytest

from tests.support.postgres import free_port

PATIENCE_S = 600


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Service:
    """A process with its own group, so that its children end with it, and its output in a file."""

    def __init__(self, command, log, **options):
        self.log = log
        with log.open("ab") as output:
            self.process = subprocess.Popen(
                [str(part) for part in command],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                process_group=0,
                **options,
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()


def wait_for(what, condition, *services):
    """Poll until the condition gives something. Stop at once if one of the services has died."""
    deadline = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        for service in services:
            if service.process.poll() is not None:
                pytest.fail(f"{service.log.name} ends:\n{service.log.read_text()[-3000:]}")
        if time.monotonic() > deadline:
            logs = ", ".join(str(service.log) for service in services)
            pytest.fail(f"gave up waiting for {what}; see {logs}")
        time.sleep(1)
    return found


@contextmanager
def redis(folder):
    """Yields the broker's URL."""
    if not shutil.which("redis-server"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("redis-server is not installed")
    port = free_port()
    command = ["redis-server", "--bind", "127.0.0.1", "--port", port]
    with Service([*command, "--save", ""], folder / "redis.log", cwd=folder) as server:
        wait_for("Redis", lambda: listening(port), server)
        yield f"redis://127.0.0.1:{port}/0"


@contextmanager
def s3(folder):
    """Yields the environment variables that lead s3fs to moto's server, and nowhere else."""
    port = free_port()
    command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port]
    with Service(command, folder / "moto.log") as server:
        wait_for("moto", lambda: listening(port), server)
        yield {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
            "AWS_ACCESS_KEY_ID": "testing",
            "AWS_SECRET_ACCESS_KEY": "testing",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
        }
