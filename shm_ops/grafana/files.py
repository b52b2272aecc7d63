"""Provisioning files, for a Grafana that is set up from disk. They name secrets, never hold one."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from shm_ops.config import Portfolio
from shm_ops.errors import InputError
from shm_ops.grafana import connections
from shm_ops.grafana.dashboards import dashboard_files
from shm_ops.grafana.rules import INTERVAL_S, MISSING_SERIES, roster, rules
from shm_ops.grafana.scope import Json, Scope

_HEADER = "# Written by `shm-ops grafana files`. Change the portfolio file, not this one.\n"
_MOUNT = "/etc/grafana/provisioning"
_VARIABLE = "\0"
"""Stands for the $ of an environment variable while every other $ is doubled."""


def write_files(
    portfolio: Portfolio, folder: Path, *, dashboards_path: str | None = None
) -> list[Path]:
    """Fill Grafana's provisioning folder. ``dashboards_path`` is where it finds the JSON files."""
    connections.require_influxdb(portfolio)
    uid = portfolio.grafana.uid
    scope = Scope.of(portfolio, _formerly(folder / "alerting" / f"{uid}.yaml"))
    documents = {
        "datasources": {"datasources": _datasources(portfolio, scope)},
        "dashboards": {"providers": [_provider(scope, dashboards_path)]},
        "alerting": {"contactPoints": _contact_points(scope), "groups": [_group(scope)]},
    }
    texts = {f"{kind}/{uid}.yaml": _yaml(content) for kind, content in documents.items()}
    texts |= {f"dashboards/{uid}/{name}": text for name, text in dashboard_files(scope).items()}
    return _write(folder, texts)


def write_dashboards(folder: Path) -> list[Path]:
    """The dashboards of no portfolio in particular, to import by hand."""
    return _write(folder, dashboard_files(Scope()))


def _write(folder: Path, texts: dict[str, str]) -> list[Path]:
    try:
        for name, text in texts.items():
            path = folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(".part")  # Grafana must never read half a file
            draft.write_text(text, "utf-8")
            draft.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {error.filename or folder}: {error.strerror}") from None
    return [folder / name for name in texts]


def _formerly(path: Path) -> list[str]:
    if not path.is_file():
        return []
    try:
        groups = yaml.safe_load(path.read_text("utf-8"))["groups"]
        return roster([rule for group in groups for rule in group["rules"]])
    except (OSError, ValueError, yaml.YAMLError, LookupError, TypeError, AttributeError):
        raise InputError(f"{path} is not as shm-ops wrote it: move it out of the way") from None


def _yaml(content: Json) -> str:
    document = _escaped({"apiVersion": 1, **content})
    return _HEADER + yaml.safe_dump(document, sort_keys=False, allow_unicode=True, width=100)


def _escaped(value: Any) -> Any:
    """Grafana expands $NAME in all but query models and annotations."""
    if isinstance(value, dict):
        return {k: v if k in ("model", "annotations") else _escaped(v) for k, v in value.items()}
    if isinstance(value, list):
        return [_escaped(item) for item in value]
    return value.replace("$", "$$").replace(_VARIABLE, "$") if isinstance(value, str) else value


def _datasources(portfolio: Portfolio, scope: Scope) -> list[Json]:
    if scope.settings.datasource_uid:
        return []
    login = connections.login(portfolio, lambda name: _VARIABLE + name)
    if connections.influx_version(portfolio) == 1 and login.username:
        login = replace(login, token=None)
    model = connections.datasource(portfolio, scope, login)
    return [{**model, "orgId": 1, "editable": False}]


def _provider(scope: Scope, path: str | None) -> Json:
    uid = scope.settings.uid
    return {
        "name": uid,
        "orgId": 1,
        "type": "file",
        # Rules can name their folder only by title; a uid here would make a second one.
        "folder": scope.settings.folder,
        "options": {"path": path or f"{_MOUNT}/dashboards/{uid}"},
    }


def _contact_points(scope: Scope) -> list[Json]:
    receivers = connections.integrations(scope, lambda name: _VARIABLE + name)
    names = {receiver.pop("name") for receiver in receivers}
    return [{"orgId": 1, "name": name, "receivers": receivers} for name in names]


def _group(scope: Scope) -> Json:
    return {
        "orgId": 1,
        "name": scope.settings.uid,
        "folder": scope.settings.folder,
        "interval": f"{INTERVAL_S // 60}m",
        "rules": [_rule(rule) for rule in rules(scope)],
    }


def _rule(rule: Json) -> Json:
    """Files spell some keys differently from the API."""
    names = {MISSING_SERIES: "missing_series_evals_to_resolve"}
    kept = {
        names.get(key, key): value
        for key, value in rule.items()
        if value is not None and key not in ("folderUID", "ruleGroup")
    }
    annotations = rule["annotations"]
    panel = {
        "dashboardUid": annotations["__dashboardUid__"],
        "panelId": int(annotations["__panelId__"]),
    }
    return kept | panel
