"""A wheel, and an install from a git URL, each used as an owner would: outside the checkout.

The new environments borrow this one's dependencies, so nothing is downloaded.
"""

import json
import os
import shutil
import sqlite3
import subprocess
import sys
import sysconfig
import venv
import zipfile
from contextlib import closing
from pathlib import Path

import pytest

from shm_ops.demo.nights import private_environment, write_dag_file
from tests.support.portfolios import Site

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("package")]

ROOT = Path(__file__).parents[1]
OFFLINE = ("--no-deps", "--no-build-isolation", "--no-index", "--no-cache-dir")
NOTE_SOCKETS = """
import sys

def note(event, arguments):
    if event in ("socket.bind", "socket.connect") and isinstance(arguments[1], tuple):
        with open({path!r}, "a") as file:
            print(arguments[1][0], file=file)

sys.addaudithook(note)
"""


def call(*command, cwd, env=None):
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, timeout=1200)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A git repository of the package as it is now, committed or not."""
    folder = tmp_path_factory.mktemp("source")
    shutil.copytree(ROOT / "shm_ops", folder / "shm_ops")
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    author = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for step in (("init",), ("add", "."), ("commit", "--no-gpg-sign", "-m", "Snapshot")):
        call("git", *author, *step, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def wheel(source, tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    call(sys.executable, "-m", "pip", "wheel", *OFFLINE, source, cwd=folder)
    [built] = folder.glob("*.whl")
    return built


@pytest.fixture(scope="module", params=["wheel", "git"])
def installed(request, source, wheel, tmp_path_factory):
    """An environment whose shm-ops is not the checkout's, and which notes the hosts it touches."""
    folder = tmp_path_factory.mktemp(request.param)
    venv.create(folder, symlinks=True)
    [packages] = folder.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(
        f"{sysconfig.get_path('purelib')}\nimport note_sockets\n"
    )
    (packages / "note_sockets.py").write_text(NOTE_SOCKETS.format(path=str(folder / "hosts")))
    (folder / "hosts").touch()
    python = folder / "bin" / "python"
    target = wheel if request.param == "wheel" else f"git+{source.as_uri()}"
    call(python, "-m", "pip", "install", *OFFLINE, "--ignore-installed", target, cwd=folder)
    where = call(python, "-c", "import shm_ops; print(shm_ops.__file__)", cwd=folder).stdout
    assert where.startswith(str(packages))
    return folder


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    """The owner's folder. Both installs run the demo into it, one after the other."""
    folder = tmp_path_factory.mktemp("desk") / "100% {mine} été"
    (folder / "shm-demo").mkdir(parents=True)
    (folder / "shm-demo" / "notes.txt").write_text("mine")
    return folder


@pytest.fixture(scope="module")
def existing_airflow(tmp_path_factory):
    home = tmp_path_factory.mktemp("existing")
    call(sys.executable, "-m", "airflow", "db", "migrate", cwd=home, env=private_environment(home))
    return home


def test_the_wheel_holds_every_file_of_the_package(source, wheel):
    tracked = call("git", "ls-files", "shm_ops", cwd=source).stdout.splitlines()
    assert any(name.endswith(".html") for name in tracked)
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == set(tracked)


def test_the_demo_runs(installed, desk):
    own_airflow = {
        "AIRFLOW_HOME": str(desk / "airflow"),
        "AIRFLOW_CONFIG": str(desk / "airflow.cfg"),
        "AIRFLOW__DATABASE__SQL_ALCHEMY_CONN": f"sqlite:///{desk}/airflow.db",
        "AIRFLOW__CORE__EXECUTOR": "their.OwnExecutor",
    }
    command, out = installed / "bin" / "shm-ops", desk / "shm-demo"
    options = ["--json", "--out", out] if installed.name.startswith("git") else []
    done = call(command, "demo", *options, cwd=desk, env=os.environ | own_airflow)

    if options:
        printed = json.loads(done.stdout)
        assert printed["report"] == str(out / "report.html")
        assert {item["id"]: item["nights"] for item in printed["structures"]} == {
            "mill-creek": ["learning", "healthy", "healthy", "healthy"],
            "harbour": ["learning", "healthy", "alarm", "alarm"],
            "quarry-road": ["learning", "healthy", "sensor_fault", "sensor_fault"],
        }
    else:
        for line in ("Harbour Viaduct: alarm", "Mill Creek Bridge: healthy", f"{out}/report.html"):
            assert line in done.stdout
    assert len(done.stderr.splitlines()) < 10
    assert "span 2" in (out / "report.html").read_text()
    assert [path.name for path in desk.iterdir()] == ["shm-demo"]
    assert (out / "notes.txt").read_text() == "mine"
    [run] = out.glob("run-*")
    assert len(list(run.glob("reports/*.html"))) == 3
    assert set((installed / "hosts").read_text().split()) <= {"127.0.0.1", "::1"}
    status = json.loads(call(command, "status", "harbour", "--json", cwd=out).stdout)
    assert status[0]["members"][0][0] == "span 2"


def test_a_few_lines_add_the_dags_to_an_existing_airflow(installed, existing_airflow, tmp_path):
    home = shutil.copytree(existing_airflow, tmp_path / "home", ignore=lambda *_: ["airflow.cfg"])
    write_dag_file(home, Site(tmp_path / "site").path)

    def airflow(*arguments):
        python, environment = installed / "bin" / "python", private_environment(home)
        return call(python, "-m", "airflow", *arguments, cwd=tmp_path, env=environment).stdout

    airflow("dags", "reserialize")
    with closing(sqlite3.connect(home / "airflow.db")) as metadata:
        paused = dict(metadata.execute("SELECT dag_id, is_paused FROM dag"))
    assert paused["shm_check_bridge"] == paused["shm_acknowledge"] == 0
    assert "shm_ops.airflow.pools" in airflow("plugins", "--output", "json")
