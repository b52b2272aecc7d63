from pathlib import Path

import pytest

pytest_plugins = ["tests.support.commands", "tests.support.influx"]

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of public recordings and Grafana schemas beside the checkout."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the public recordings are not in ../shared; see docs/development.md")
    return SHARED
