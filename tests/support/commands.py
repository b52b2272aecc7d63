"""Run ``shm-ops`` in this process, through its real entry point."""

import json
import sys
from dataclasses import dataclass

import pytest

from shm_ops.cli import main


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def shm(tmp_path, monkeypatch, capsys):
    """Calls the command with the test's folder as the current one."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "200")
    monkeypatch.delenv("SHM_OPS_PORTFOLIO", raising=False)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["shm-ops", *map(str, arguments)])
        with pytest.raises(SystemExit) as exited:
            main()
        return Outcome(exited.value.code, *capsys.readouterr())

    return call
