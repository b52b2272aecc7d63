"""Whether Grafana would raise an alarm, found out without changing anything."""

from collections.abc import Iterator
from dataclasses import dataclass

from shm_ops.config import Portfolio
from shm_ops.errors import ShmOpsError
from shm_ops.grafana.client import BY_FILES, Client
from shm_ops.grafana.connections import require_influxdb
from shm_ops.grafana.provisioning import Held, datasource_problem, plan, read
from shm_ops.pipeline.workspace import Connection

_OLDEST = 11
_MOST_NAMED = 5
_ANY_ALERTING = "alert.provisioning:write"


@dataclass(frozen=True)
class Finding:
    topic: str
    ok: bool
    message: str
    fix: str = ""


def check(
    portfolio: Portfolio,
    *,
    url: str | None = None,
    token: str | None = None,
    influx: Connection | None = None,
) -> list[Finding]:
    """Stops at the first thing that keeps it from looking further, which is then the last."""
    findings: list[Finding] = []
    try:
        require_influxdb(portfolio)
        with Client(portfolio.grafana, url, token) as client:
            findings.append(_server(client))
            findings.append(_rights(client, portfolio))
            held = read(client, portfolio)
            findings.append(_currency(client, portfolio, held, influx))
            findings.extend(_readiness(client, held))
    except ShmOpsError as error:
        message, _, fix = str(error).rpartition(": ")
        findings.append(Finding("access", False, message or fix, fix))
    return findings


def _server(client: Client) -> Finding:
    version = str(client.fetch("find the API", "/health", dict).get("version", ""))
    major = version.partition(".")[0]
    if major.isdigit() and int(major) < _OLDEST:
        fix = f"upgrade to {_OLDEST} or later: older ones resolve alerts during an outage"
        return Finding("server", False, f"Grafana {version} is too old", fix)
    return Finding("server", True, " ".join(filter(None, ["Grafana", version, "answers"])))


def _rights(client: Client, portfolio: Portfolio) -> Finding:
    held = client.fetch("read the token's rights", "/access-control/user/permissions", dict)
    needed = ["folders:create", "dashboards:create", "dashboards:write"]
    if not portfolio.grafana.datasource_uid:
        needed += ["datasources:create", "datasources:write"]
    if _ANY_ALERTING not in held:
        needed += ["alert.rules.provisioning:write", "alert.notifications.provisioning:write"]
    if missing := [right for right in needed if right not in held]:
        message = f"the token is accepted, but lacks {', '.join(missing)}"
        return Finding("rights", False, message, "give its service account the Admin role")
    return Finding("rights", True, "the token is accepted, and may provision")


def _currency(
    client: Client, portfolio: Portfolio, held: Held, influx: Connection | None
) -> Finding:
    changes = [
        str(change) for step in plan(client, portfolio, held, influx) for change in step.changes
    ]
    if not changes:
        return Finding("provisioning", True, "the dashboards and alert rules are current")
    more = f", and {len(changes) - _MOST_NAMED} more" * (len(changes) > _MOST_NAMED)
    message = f"not current; still to do: {', '.join(changes[:_MOST_NAMED])}{more}"
    fix = BY_FILES if held.scope.files_folder else "run `shm-ops grafana provision`"
    return Finding("provisioning", False, message, fix)


def _readiness(client: Client, held: Held) -> Iterator[Finding]:
    if not (rules := held.group.get("rules")):
        return
    if problem := datasource_problem(client, held.scope.datasource["uid"]):
        fix = "check grafana.influx_url, and the credentials that Grafana is given for InfluxDB"
        yield Finding("data source", False, f"Grafana cannot query InfluxDB: {problem}", fix)
    else:
        yield Finding("data source", True, "Grafana can query InfluxDB")
    if paused := [rule["title"] for rule in rules if rule.get("isPaused")]:
        message = f"paused, so nobody is alerted: {', '.join(paused)}"
        yield Finding("rules", False, message, "resume them in Grafana, under Alerting")
