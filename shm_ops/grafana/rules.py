"""The alert rules, as Grafana's provisioning API takes them.

An alert's only label from the data is its structure, so no change of wording resolves it. The
words come from a second query, whose tags the annotations quote.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from shm_ops import series
from shm_ops.grafana.dashboards import pipeline, portfolio, runbook
from shm_ops.grafana.panels import Panel
from shm_ops.grafana.scope import OVERDUE_BY, Json, Scope, over

INTERVAL_S = 300
MISSING_SERIES = "missingSeriesEvalsToResolve"
"""A rule's key that Grafana knows from version 12 on."""

_ROSTER = "shmOpsStructures"
_TEN_YEARS = 3650 * 86_400 // INTERVAL_S
_WHEN = "$timeFilter"
_EXPRESSIONS = {"type": "__expr__", "uid": "__expr__"}
_GRAFANA = '{{ reReplaceAll "/+$" "" externalURL }}'
_SINCE = "{{ with $values.since }}{{ humanizeTimestamp .Value }}{{ end }}"
_TITLE = "{{ with $values.words }}{{ .Labels.title }}{{ else }}{{ $labels.structure }}{{ end }}"


@dataclass(frozen=True)
class _Rule:
    name: str
    severity: str
    summary: str
    description: str
    queries: Mapping[str, str]
    """It fires where the one named ``value`` is above ``limit``."""
    range_s: int
    dashboard: str
    panel: Panel
    limit: float = 0
    pending: str = "0s"
    watchdog: bool = False
    """It fires, once for all structures, when InfluxDB cannot be read. Others hold their state."""
    without_data: str | None = None
    """Its state when a query finds nothing, if not as when one fails."""


def rules(scope: Scope) -> list[Json]:
    built = [_json(scope, rule) for rule in _definitions(scope)]
    built[0][MISSING_SERIES] = _TEN_YEARS
    built[-1]["data"][0]["model"][_ROSTER] = [*scope.structures, *scope.retired]
    return built


def roster(provisioned: Sequence[Json]) -> list[str]:
    """Every structure that these rules, as read back, were ever provisioned for."""
    models = (query.get("model") or {} for rule in provisioned for query in rule.get("data") or ())
    return [name for model in models for name in model.get(_ROSTER, ())]


def _definitions(scope: Scope) -> list[_Rule]:
    def latest(value: str, measurement: str = series.STRUCTURE_STATUS) -> str:
        return f'SELECT {value} {scope.portfolio_source(_WHEN, measurement)} GROUP BY "structure"'

    def words(measurement: str) -> str:
        source = scope.portfolio_source(_WHEN, measurement)
        wordings = f'SELECT last("since_time") AS "since" {source} GROUP BY *'
        present = over(wordings, _WHEN, '"since" != 0')
        return f'SELECT "since" {present} GROUP BY *'

    def of_status(field: str) -> dict[str, str]:
        return {
            "value": latest(f'last("{field}")'),
            "since": latest('last("since_time")'),
            "words": words(series.NOTICES),
        }

    recent = scope.lookback_s
    return [
        _Rule(
            "damage",
            "critical",
            f"Damage alarm on {_TITLE} since {_SINCE}",
            f"{_quote('location')} The vibration has changed beyond what the baseline explains. "
            "{{ if $values.acknowledged.Value }}Acknowledged{{ else }}Not acknowledged{{ end }}.",
            {
                "value": latest('abs(last("alarm_time"))', series.ALARMS),
                "since": latest('last("alarm_time")', series.ALARMS),
                "acknowledged": latest('last("acknowledged")', series.ALARMS),
                "words": words(series.ALARMS),
            },
            scope.history_s,
            "portfolio",
            portfolio.ALARMS,
        ),
        _Rule(
            "watch",
            "warning",
            f"Watch on {_TITLE} since {_SINCE}",
            f"{_quote('location')} Evidence of a change is building, short of an alarm.",
            of_status("watch"),
            recent,
            "portfolio",
            portfolio.RANKING,
        ),
        _Rule(
            "sensor-fault",
            "warning",
            f"Sensor fault on {_TITLE}",
            f"Faulty, and kept out of the evidence: {_quote('faulty')}",
            of_status("sensors_faulty"),
            recent,
            "pipeline",
            pipeline.SENSOR_TROUBLE,
        ),
        _Rule(
            "sensor-silent",
            "warning",
            f"Sensor silent on {_TITLE}",
            f"Sending no usable data: {_quote('silent')}",
            of_status("sensors_silent"),
            recent,
            "pipeline",
            pipeline.SENSOR_TROUBLE,
        ),
        _Rule(
            "check-failed",
            "warning",
            f"Check failed on {_TITLE}",
            f"Their tasks did not finish, so new data is unchecked: {_quote('failed')}",
            of_status("sensors_failed"),
            recent,
            "pipeline",
            pipeline.CHECKS,
        ),
        _Rule(
            "pipeline",
            "critical",
            "No check on time{{ with $labels.structure }} for {{ . }}{{ end }}",
            "{{ with $values.since }}Last checked {{ humanizeTimestamp .Value }}. {{ end }}"
            "The check is overdue, or Grafana cannot read InfluxDB. New damage would go unseen.",
            {"value": latest(OVERDUE_BY), "since": latest('floor(last("checked_time"))')},
            recent,
            "pipeline",
            pipeline.CHECKS,
            limit=-0.5,
            pending="10m",
            watchdog=True,
        ),
        _Rule(
            "unreadable",
            "critical",
            "Grafana cannot read the damage alarms",
            "The Damage rule's queries fail, so a new alarm would not notify. Its health in "
            "Grafana shows the error.",
            {"value": f'SELECT count("alarm_time") * 0 {scope.source(series.ALARMS, _WHEN)}'},
            scope.history_s,  # the one long range, which InfluxDB may refuse while the rest work
            "portfolio",
            portfolio.ALARMS,
            pending="30m",
            watchdog=True,
            without_data="OK",
        ),
        _Rule(
            "unchecked",
            "critical",
            "Structures with no recent status{{ with $values.value }}: {{ .Value }}{{ end }}",
            "Their checks never started, or stopped long ago. `shm-ops status` names them.",
            {"value": scope.unchecked(_WHEN)},
            recent * 3 // 4,  # so it takes over before the rule above loses sight of a structure
            "pipeline",
            pipeline.UNCHECKED,
            pending="1d6h",
            watchdog=True,
        ),
    ]


def _quote(tag: str) -> str:
    """A template for one of the words, unless they belong to an earlier status."""
    unknown = "{{ else }}(see the dashboard){{ end }}"
    current = f"{{{{ if eq .Value $values.since.Value }}}}{{{{ .Labels.{tag} }}}}{unknown}"
    return f"{{{{ with $values.words }}}}{current}{unknown}"


def _json(scope: Scope, rule: _Rule) -> Json:
    title, section = runbook.SECTION_OF_RULE[rule.name]
    without_answer = "Alerting" if rule.watchdog else "KeepLast"
    page = f"{_GRAFANA}/d/{scope.uid('pipeline' if rule.watchdog else 'structure')}"
    choice = "" if rule.watchdog else "?var-structure={{ urlquery $labels.structure }}"
    runbook_page = f"{_GRAFANA}/d/{scope.uid('runbook')}?viewPanel={section.id}"
    return {
        "uid": scope.uid(rule.name),
        "title": title,
        "folderUID": scope.folder_uid,
        "ruleGroup": scope.settings.uid,
        "condition": "firing",
        "data": _data(scope, rule),
        "for": rule.pending,
        "noDataState": rule.without_data or without_answer,
        "execErrState": without_answer,
        "labels": {"service": scope.settings.uid, "severity": rule.severity},
        "annotations": {
            "summary": rule.summary,
            "description": rule.description,
            "dashboard_url": page + choice,
            "runbook_url": _own_runbook(scope, section) or runbook_page,
            "__dashboardUid__": scope.uid(rule.dashboard),
            "__panelId__": str(rule.panel.id),
        },
        "notification_settings": _routing(scope, rule),
    }


def _own_runbook(scope: Scope, section: Panel) -> str | None:
    url = scope.settings.runbook_url
    return url if url is None or "#" in url else f"{url}#{section.title.lower().replace(' ', '-')}"


def _routing(scope: Scope, rule: _Rule) -> Json | None:
    if scope.settings.contact_point is None:
        return None
    return {
        "receiver": scope.settings.contact_point.name,
        "group_by": ["grafana_folder", "alertname", *([] if rule.watchdog else ["structure"])],
        "repeat_interval": "1d" if rule.severity == "critical" else "4d",
    }


def _data(scope: Scope, rule: _Rule) -> list[Json]:
    def node(name: str, source: Json, range_s: int, **model: object) -> Json:
        return {
            "refId": name,
            "datasourceUid": source["uid"],
            "relativeTimeRange": {"from": range_s, "to": 0},
            "model": {"refId": name, "datasource": source, **model},
        }

    nodes = []
    for name, query in rule.queries.items():
        read, raw = f"{name}_query", {"rawQuery": True, "resultFormat": "time_series"}
        nodes.append(node(read, scope.datasource, rule.range_s, query=query, **raw))
        nodes.append(node(name, _EXPRESSIONS, 0, type="reduce", expression=read, reducer="last"))
    above = [{"evaluator": {"type": "gt", "params": [rule.limit]}}]
    firing = node("firing", _EXPRESSIONS, 0, type="threshold", expression="value", conditions=above)
    return [*nodes, firing]
