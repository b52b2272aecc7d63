"""Alert rules evaluated on a real InfluxDB, in the way that Grafana's source evaluates them."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from urllib.parse import quote_plus

from shm_ops.errors import StoreError
from shm_ops.grafana.queries import fill
from shm_ops.grafana.rules import INTERVAL_S
from shm_ops.times import SECOND, parse_duration

EXTERNAL_URL = "https://ops.example/grafana/"
_FUNCTIONS = {
    "eq": lambda one, other: one == other,
    "externalURL": lambda: EXTERNAL_URL,
    "humanizeTimestamp": lambda s: f"{datetime.fromtimestamp(s, UTC):%Y-%m-%d %H:%M:%S} +0000 UTC",
    "reReplaceAll": lambda pattern, new, text: re.sub(pattern, new, text),
    "urlquery": quote_plus,
}


@dataclass
class Alert:
    seen: int
    breached_since: int | None = None
    firing: bool = False
    annotations: dict | None = None


class Alerting:
    """The state of every rule's alerts, as in Grafana 11, which resolves a vanished series."""

    def __init__(self, rules, store, database):
        self.rules, self.store, self.database = rules, store, database
        self.alerts = {rule["title"]: {} for rule in rules}
        self.resolved = []
        """(rule, structure) of every alert that stopped firing."""

    def settle(self, now):
        """Evaluate for a quarter of an hour. Returns {rule: {structure: annotations}} that fire."""
        for step in (0, 3):
            for rule in self.rules:
                self._evaluate(rule, now + step * INTERVAL_S * SECOND)
        firing = {
            title: {dict(k).get("structure"): a.annotations for k, a in alerts.items() if a.firing}
            for title, alerts in self.alerts.items()
        }
        return {title: alerts for title, alerts in firing.items() if alerts}

    def _evaluate(self, rule, now):
        alerts = self.alerts[rule["title"]]
        try:
            values, fallback = self._values(rule, now), rule["noDataState"]
        except StoreError:
            values, fallback = None, rule["execErrState"]
        if values is None:
            for labels, alert in [*alerts.items()] or [((), Alert(now))]:
                breached = {"Alerting": True, "OK": False, "KeepLast": alert.firing}[fallback]
                if breached and not alert.annotations:
                    alert.annotations = _annotations(rule, labels, {})
                self._advance(rule, labels, alert, breached, now)
            return
        for labels, value in values[rule["condition"]].items():
            alert = alerts.get(labels) or Alert(now)
            alert.annotations = _annotations(rule, labels, values) if value else None
            self._advance(rule, labels, alert, bool(value), now)
        for labels, alert in list(alerts.items()):
            if now - alert.seen >= 2 * INTERVAL_S * SECOND:
                self._advance(rule, labels, alert, False, now)
                del alerts[labels]

    def _advance(self, rule, labels, alert, breached, now):
        alert.seen, was_firing = now, alert.firing
        alert.breached_since = (alert.breached_since or now) if breached else None
        alert.firing = breached and now - alert.breached_since >= parse_duration(rule["for"])
        self.alerts[rule["title"]][labels] = alert
        if was_firing and not alert.firing:
            self.resolved.append((rule["title"], dict(labels).get("structure")))

    def _values(self, rule, now):
        """Each expression's numbers by labels; None if any query at all finds nothing."""
        found, values = {}, {}
        for node in rule["data"]:
            name, model = node["refId"], node["model"]
            if node["datasourceUid"] != "__expr__":
                start = now - node["relativeTimeRange"]["from"] * SECOND
                found[name] = self.store.query(self.database, fill(model["query"], {}, start, now))
                if not found[name]:
                    return None
            elif model["type"] == "reduce":
                assert model["reducer"] == "last"
                values[name] = dict(map(_last_number, found[model["expression"]]))
            else:
                [evaluator] = [condition["evaluator"] for condition in model["conditions"]]
                assert evaluator["type"] == "gt"
                limit = evaluator["params"][0]
                values[name] = {k: v > limit for k, v in values[model["expression"]].items()}
        return values


def _last_number(series):
    _, value = series["values"][-1]  # a second field would give two series the same labels
    assert isinstance(value, int | float)
    return tuple(sorted(series.get("tags", {}).items())), value


def _annotations(rule, labels, values):
    captured = {}
    for name, numbers in values.items():
        related = [k for k in numbers if {*k} >= {*labels} or {*k} <= {*labels}]
        assert len(related) <= 1, f"Grafana would pick one of {related} at random"
        for key in related:
            captured[name] = {"Labels": dict(key), "Value": numbers[key]}
    scope = {"$labels": dict(labels), "$values": captured}
    return {key: render(text, scope) for key, text in rule["annotations"].items()}


def render(template, scope):
    """The part of Go's templates that the rules use. A missing value is an error."""
    output, blocks, dot, live = [], [], None, True
    for index, part in enumerate(re.split(r"\{\{ (.*?) \}\}", template)):
        word, _, rest = part.partition(" ")
        if index % 2 == 0:
            output += [part] * live
        elif word in ("if", "with"):
            value = live and _value(rest, scope, dot)
            blocks.append((live, dot, bool(value)))
            live, dot = bool(value), value if word == "with" else dot
        elif word == "else":
            live, dot = blocks[-1][0] and not blocks[-1][2], blocks[-1][1]
        elif word == "end":
            live, dot, _ = blocks.pop()
        elif live:
            value = _value(part, scope, dot)
            assert value is not None, f"{part} has no value"
            output.append(str(value))
    assert not blocks
    return "".join(output)


def _value(expression, scope, dot):
    head, *rest = re.findall(r'"[^"]*"|\S+', expression)
    if head in _FUNCTIONS:
        return _FUNCTIONS[head](*(_value(word, scope, dot) for word in rest))
    if head.startswith('"'):
        return head[1:-1]
    first, *path = head.split(".")
    value = scope[first] if first else dot
    for key in filter(None, path):
        value = value and value.get(key)
    return value
