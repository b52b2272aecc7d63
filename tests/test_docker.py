"""What can be checked of the image and the Compose stack without a Docker engine."""

import json
import os
import re
import shutil
import subprocess
import sys
import urllib.request
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pytest
import yaml
from cryptography.fernet import Fernet

from shm_ops import pipeline
from tests.support.postgres import free_port, postgres
from tests.support.services import Service, wait_for

ROOT = Path(__file__).resolve().parents[1]
COMPOSE = (ROOT / "docker/compose.yaml").read_text(encoding="utf-8")
DOCKERFILE = (ROOT / "docker/Dockerfile").read_text(encoding="utf-8")
SERVICES = yaml.safe_load(COMPOSE)["services"]
VARIABLE = re.compile(r"\$\{(\w+):[?-][^}]*\}")
COPIES = [line.split()[2:] for line in DOCKERFILE.splitlines() if line.startswith("COPY")]


def make_env(folder):
    shutil.copytree(ROOT / "docker", folder, ignore=lambda *_: [".env"], dirs_exist_ok=True)
    subprocess.run(["sh", folder / "make-env.sh"], check=True, capture_output=True)
    return dict(line.split("=", 1) for line in (folder / ".env").read_text().splitlines())


def test_secrets_are_fresh_private_and_kept(tmp_path):
    first, other = make_env(tmp_path / "a"), make_env(tmp_path / "b")
    secrets = set(re.findall(r"\$\{(\w+):\?", COMPOSE))
    assert set(VARIABLE.findall(COMPOSE)) <= set(first)
    assert all(len(first[name]) >= 24 and first[name] != other[name] for name in secrets)
    assert Fernet(first["AIRFLOW_FERNET_KEY"]).encrypt(b"usable")
    assert (tmp_path / "a/.env").stat().st_mode & 0o077 == 0
    assert make_env(tmp_path / "a") == first
    assert "docker/.env" in (ROOT / ".gitignore").read_text().split()


@pytest.mark.parametrize("name", SERVICES)
def test_a_service_is_pinned_local_checked_and_holds_no_secret(name):
    service = SERVICES[name]
    image = service.get("image") or re.search(r"^FROM (\S+)", DOCKERFILE, re.MULTILINE)[1]
    assert re.search(r":\d+\.\d+", image)
    assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
    assert ("healthcheck" in service) == ("restart" in service)
    for other, wait in service.get("depends_on", {}).items():
        assert (wait["condition"] == "service_healthy") == ("healthcheck" in SERVICES[other])
    for key, value in service["environment"].items():
        if re.search(r"(PASSWORD|TOKEN|SECRET|KEY|CONN)$", key):
            assert ":?" in value, key


def test_the_image_is_built_from_just_the_files_let_into_its_context():
    rules = (ROOT / ".dockerignore").read_text().splitlines()
    sources = {source for *names, _ in COPIES for source in names}
    assert "*" in rules
    assert sources == {rule[1:] for rule in rules if rule.startswith("!")}
    assert all((ROOT / source).exists() for source in sources)


def test_compose_accepts_the_file(tmp_path):
    for compose in (["docker", "compose"], ["docker-compose"]):
        with suppress(FileNotFoundError):
            if subprocess.run([*compose, "version"], capture_output=True).returncode == 0:
                break
    else:
        pytest.skip("Docker Compose is not installed")
    make_env(tmp_path / "docker")
    command = [*compose, "-f", tmp_path / "docker/compose.yaml", "config"]
    assert yaml.safe_load(subprocess.check_output(command))["services"].keys() == SERVICES.keys()


class Rehearsal:
    """The Airflow image's services as local processes: same commands, variables and probes."""

    def __init__(self, home, influx, database, postgres_port):
        self.home, self.secrets = home, make_env(home / "docker")
        self.api, health = free_port(), free_port()
        self.secrets["INFLUX_TOKEN"] = influx.credentials.get("token", self.secrets["INFLUX_TOKEN"])
        text = VARIABLE.sub(lambda match: self.secrets[match[1]], COMPOSE)
        for inside, here in {
            "/opt/airflow": home,
            "http://influxdb:8086": influx.url,
            "--bucket=shm": f"--bucket={database}",
            "--org=shm-ops": f"--org={influx.credentials.get('org', 'shm-ops')}",
            "postgres:5432": f"127.0.0.1:{postgres_port}",
            "airflow-api:8080": f"127.0.0.1:{self.api}",
            "127.0.0.1:8080/": f"127.0.0.1:{self.api}/",
            "127.0.0.1:8974": f"127.0.0.1:{health}",
        }.items():
            text = text.replace(inside, str(here))
        self.services = yaml.safe_load(text)["services"]
        for folder in ("dags", "shm", "grafana"):
            (home / folder).mkdir()
        for *sources, target in COPIES:
            if "/source/" not in target:
                shutil.copy(ROOT / sources[0], target.replace("/opt/airflow", str(home)))
        portfolio = re.search(r"SHM_OPS_PORTFOLIO=/opt/airflow/(\S+)", DOCKERFILE)[1]
        self.portfolio = home / portfolio
        self._local = {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "HOME": str(home),
            "AIRFLOW_HOME": str(home),
            "AIRFLOW__API__HOST": "127.0.0.1",
            "AIRFLOW__API__PORT": str(self.api),
            "AIRFLOW__SCHEDULER__SCHEDULER_HEALTH_CHECK_SERVER_HOST": "127.0.0.1",
            "AIRFLOW__SCHEDULER__SCHEDULER_HEALTH_CHECK_SERVER_PORT": str(health),
            "OPENBLAS_NUM_THREADS": "1",
            "PYTHONPATH": str(ROOT),
            "SHM_OPS_PORTFOLIO": str(self.portfolio),
            **{f"SHM_OPS_INFLUX_{key.upper()}": value for key, value in influx.credentials.items()},
        }

    def run(self, name, command):
        environment = self.services[name]["environment"] | self._local
        return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=900)

    def complete(self, name, *more):
        result = self.run(name, [*self.services[name]["command"], *more])
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    @contextmanager
    def serving(self, name):
        service = self.services[name]
        environment, probe = service["environment"] | self._local, service["healthcheck"]["test"]
        with Service(service["command"], self.home / f"{name}.log", env=environment) as process:
            wait_for(name, lambda: self.run(name, probe[1:]).returncode == 0, process)
            yield process

    def call(self, path, body=None, token=""):
        headers = {"Content-Type": "application/json", "Authorization": f"Bearer {token}"}
        data = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(f"http://127.0.0.1:{self.api}{path}", data, headers)
        with urllib.request.urlopen(request, timeout=120) as reply:
            return json.load(reply)


@pytest.mark.slow
def test_the_stacks_commands_seed_and_run_the_demo(tmp_path, influx, database):
    with ExitStack() as running:
        stack = Rehearsal(tmp_path, influx, database, running.enter_context(postgres()))
        seeded = stack.complete("seed", "--days-ahead=1")
        assert {"mill-creek: healthy", "harbour: alarm"} < set(seeded.splitlines())
        assert "already seeded" in stack.complete("seed")
        provisioned = [file for file in (tmp_path / "grafana").rglob("*") if file.is_file()]
        wanted = re.findall(r"\$\{?(SHM_OPS_\w+)", "".join(f.read_text() for f in provisioned))
        assert wanted
        assert set(wanted) <= set(SERVICES["grafana"]["environment"])
        home = SERVICES["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]
        assert tmp_path / "grafana" / home.removeprefix("/etc/grafana/provisioning/") in provisioned
        assert all(file.stat().st_mode & 0o044 for file in provisioned)

        stack.complete("migrate")
        names = ("airflow-api", "airflow-dag-processor", "airflow-scheduler")
        up = [running.enter_context(stack.serving(name)) for name in names]
        login = {"username": "admin", "password": stack.secrets["ADMIN_PASSWORD"]}
        token = stack.call("/auth/token", login)["access_token"]
        dags = wait_for("DAGs", lambda: stack.call("/api/v2/dags", token=token)["dags"], *up)
        assert not any(dag["is_paused"] for dag in dags)
        [harbour] = [dag["dag_id"] for dag in dags if "harbour" in dag["dag_id"]]

        def outcome():
            runs = stack.call(f"/api/v2/dags/{harbour}/dagRuns", token=token)["dag_runs"]
            return {run["state"] for run in runs} & {"success", "failed"}

        assert wait_for("the check", outcome, *up) == {"success"}
    with pipeline.open_workspace(stack.portfolio) as workspace:
        assert pipeline.current_status(workspace, "harbour").status.label == "alarm"
    assert (tmp_path / "shm/reports/structure-harbour.html").exists()
