"""Which alert rules there are: what each reads, and what it says.

An alert's only label from the data is its structure, so no change of wording resolves it. Words
come from further queries, whose tags the annotations quote. Grafana does not evaluate a rule if
any of its queries fails or finds nothing, so the rules that page for damage have only one.
"""

from collections.abc import Sequence

from shm_ops import series
from shm_ops.grafana.dashboards import pipeline, portfolio, runbook
from shm_ops.grafana.rule_model import Rule, RuleQuery, rule_json
from shm_ops.grafana.scope import DRILL, OVERDUE_BY, Json, Scope, over

INTERVAL_S = 300
MISSING_SERIES = "missingSeriesEvalsToResolve"
"""A rule's key that Grafana's API knows from version 12.0.3 on."""

_MOST_MISSING = 2**15 - 1
"""Grafana keeps it in a SMALLINT on PostgreSQL and MySQL. That many evaluations take 113 days."""
_ROSTER = "shmOpsStructures"
_WHEN = "$timeFilter"
_ID = "{{ $labels.structure }}"
_TITLE = "{{ with $values.words }}{{ .Labels.title }}{{ else }}{{ $labels.structure }}{{ end }}"
_NOT_REAL = "This is a test of the alarm path. No structure is in alarm, and nobody need act."


def rules(scope: Scope) -> list[Json]:
    built = {rule.name: rule_json(scope, rule) for rule in definitions(scope)}
    built["damage"][MISSING_SERIES] = _MOST_MISSING
    built["unchecked"]["data"][0]["model"][_ROSTER] = [*scope.structures, *scope.retired]
    return list(built.values())


def roster(provisioned: Sequence[Json]) -> list[str]:
    """Every structure that these rules, as read back, were ever provisioned for."""
    models = (query.get("model") or {} for rule in provisioned for query in rule.get("data") or ())
    return [name for model in models for name in model.get(_ROSTER, ())]


def definitions(scope: Scope) -> list[Rule]:
    return [*_damage(scope), *_warnings(scope), *_watchdogs(scope)]


def _damage(scope: Scope) -> list[Rule]:
    """These leave out no structure: an alarm outlasts its structure's place in the portfolio."""
    since, panel = _time("value"), ("portfolio", portfolio.ALARMS)
    return [
        Rule(
            "damage",
            "Damage",
            "critical",
            _unless_drill(f"Damage alarm on {_ID} since {since}", _ID),
            _unless_drill(
                "The vibration has changed beyond what the baseline explains. "
                "The dashboard says where and why.",
                _NOT_REAL,
            ),
            {"value": _alarm(scope, "alarm_time")},
            panel,
            runbook.DAMAGE,
        ),
        Rule(
            "damage-details",
            "Damage details",
            "info",
            _unless_drill(f"Details of the damage alarm on {_TITLE} since {since}", _ID),
            _unless_drill(
                "{{ with $values.words }}{{ with .Labels.location }}{{ . }} {{ end }}{{ end }}"
                "{{ if $values.acknowledged.Value }}Acknowledged"
                "{{ else }}Not acknowledged{{ end }}.",
                _NOT_REAL,
            ),
            {
                "value": _alarm(scope, "alarm_time"),
                "acknowledged": _alarm(scope, "acknowledged"),
                "words": _alarm_words(scope),
            },
            panel,
            runbook.DAMAGE,
        ),
        Rule(
            "damage-grown",
            "Damage has grown",
            "critical",
            f"Damage has grown on {_ID}",
            "The change is larger, or reaches further, than when its alarm was acknowledged.",
            {"value": _alarm(scope, "escalated")},
            panel,
            runbook.DAMAGE,
            may_find_nothing=True,
        ),
    ]


def _warnings(scope: Scope) -> list[Rule]:
    def worded(field: str) -> dict[str, RuleQuery]:
        return {
            "value": _status(scope, f'last("{field}")'),
            "since": _status(scope, 'last("since_time")'),
            "words": _status_words(scope),
        }

    return [
        Rule(
            "watch",
            "Watch",
            "warning",
            f"Watch on {_TITLE} since {_time('since')}",
            f"{_quote('location')} A change is possible, short of an alarm.",
            worded("watch"),
            ("portfolio", portfolio.RANKING),
            runbook.WATCH,
        ),
        Rule(
            "sensor-fault",
            "Sensor fault",
            "warning",
            f"Sensor fault on {_TITLE}",
            f"Faulty, and kept out of the evidence: {_quote('faulty')}",
            worded("sensors_faulty"),
            ("pipeline", pipeline.SENSOR_TROUBLE),
            runbook.FAULT,
        ),
        Rule(
            "sensor-silent",
            "Sensor silent",
            "warning",
            f"Sensor silent on {_TITLE}",
            f"Sending no usable data: {_quote('silent')}",
            worded("sensors_silent"),
            ("pipeline", pipeline.SENSOR_TROUBLE),
            runbook.SILENT,
        ),
        Rule(
            "check-failed",
            "Check failed",
            "warning",
            f"Check failed on {_TITLE}",
            f"Their tasks did not finish, so new data is unchecked: {_quote('failed')}",
            worded("sensors_failed"),
            ("pipeline", pipeline.CHECKS),
            runbook.PIPELINE,
        ),
        Rule(
            "unwatched",
            "Not fully watched",
            "warning",
            f"{_ID} is not fully watched",
            "Some or all of it gives no evidence, so damage there would go unseen. "
            "The dashboard says what and why.",
            {"value": _status(scope, 'last("unwatched")')},
            ("portfolio", portfolio.RANKING),
            runbook.PIPELINE,
            may_find_nothing=True,
        ),
    ]


def _watchdogs(scope: Scope) -> list[Rule]:
    return [
        Rule(
            "pipeline",
            "Pipeline not running",
            "critical",
            "No check on time{{ with $labels.structure }} for {{ . }}{{ end }}",
            "{{ with $values.since }}Last checked {{ humanizeTimestamp .Value }}. {{ end }}"
            "The check is overdue, or Grafana cannot read InfluxDB. New damage would go unseen.",
            {
                "value": _status(scope, OVERDUE_BY),
                "since": _status(scope, 'floor(last("checked_time"))'),
            },
            ("pipeline", pipeline.CHECKS),
            runbook.PIPELINE,
            above=-0.5,
            pending="10m",
            watchdog=True,
        ),
        Rule(
            "unreadable",
            "Alarms unreadable",
            "critical",
            "Grafana cannot read the alarms or their wording",
            "A query of the alert rules fails, so a new alarm or warning may not notify. "
            "`shm-ops doctor` names the rules and the error.",
            {
                "alarms": _alarm(scope, "alarm_time"),
                "alarm_words": _alarm_words(scope),
                "status_words": _status_words(scope),
            },
            ("portfolio", portfolio.ALARMS),
            runbook.PIPELINE,
            pending="30m",
            watchdog=True,
            may_find_nothing=True,
        ),
        Rule(
            "unchecked",
            "Structure not checked",
            "critical",
            "Structures with no recent status{{ with $values.value }}: {{ .Value }}{{ end }}",
            "Their checks never started, or stopped long ago. `shm-ops status` names them.",
            # The range is shorter, so it takes over before the heartbeat loses sight of one.
            {"value": RuleQuery(scope.unchecked(_WHEN), scope.lookback_s * 3 // 4)},
            ("pipeline", pipeline.UNCHECKED),
            runbook.PIPELINE,
            pending="1d6h",
            watchdog=True,
        ),
    ]


def _alarm(scope: Scope, field: str) -> RuleQuery:
    source = scope.source(series.ALARMS, _WHEN)
    return RuleQuery(f'SELECT last("{field}") {source} GROUP BY "structure"', scope.history_s)


def _status(scope: Scope, value: str) -> RuleQuery:
    query = f'SELECT {value} {scope.portfolio_source(_WHEN)} GROUP BY "structure"'
    return RuleQuery(query, scope.lookback_s)


def _alarm_words(scope: Scope) -> RuleQuery:
    return RuleQuery(_words(scope.source(series.ALARMS, _WHEN)), scope.history_s)


def _status_words(scope: Scope) -> RuleQuery:
    return RuleQuery(_words(scope.portfolio_source(_WHEN, series.NOTICES)), scope.lookback_s)


def _words(source: str) -> str:
    wordings = f'SELECT last("since_time") AS "since" {source} GROUP BY *'
    present = over(wordings, _WHEN, '"since" != 0')
    return f'SELECT "since" {present} GROUP BY *'


def _time(query: str) -> str:
    return f"{{{{ with $values.{query} }}}}{{{{ humanizeTimestamp .Value }}}}{{{{ end }}}}"


def _quote(tag: str) -> str:
    """A template for one of the words, unless they belong to an earlier status."""
    unknown = "{{ else }}(see the dashboard){{ end }}"
    word = f"{{{{ with .Labels.{tag} }}}}{{{{ . }}}}{{{{ end }}}}"
    current = f"{{{{ if eq .Value $values.since.Value }}}}{word}{unknown}"
    return f"{{{{ with $values.words }}}}{current}{unknown}"


def _unless_drill(real: str, drill: str) -> str:
    """``match`` fails on a missing label, hence the outer test."""
    is_drill = f'{{{{ if match "^{DRILL}" $labels.structure }}}}'
    return "{{ if $labels.structure }}" + is_drill + drill + "{{ else }}" + real + "{{ end }}" * 2
