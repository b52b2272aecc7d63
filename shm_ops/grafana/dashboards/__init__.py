"""The dashboards, one module each."""

import json

from shm_ops.grafana.dashboards import pipeline, portfolio, runbook, sensor, structure
from shm_ops.grafana.scope import Json, Scope


def dashboards(scope: Scope) -> dict[str, Json]:
    return {
        "portfolio": portfolio.build(scope),
        "structure": structure.build(scope),
        "sensor": sensor.build(scope),
        "pipeline": pipeline.build(scope),
        "runbook": runbook.build(scope),
    }


def dashboard_files(scope: Scope) -> dict[str, str]:
    """Each dashboard's file name and content."""
    return {
        f"{name}.json": json.dumps(model, indent=2, ensure_ascii=False) + "\n"
        for name, model in dashboards(scope).items()
    }
