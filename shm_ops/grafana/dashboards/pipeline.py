"""Whether the checks run, and whether the sensors feed them."""

from shm_ops.grafana.dashboards import common
from shm_ops.grafana.panels import Panel, colour, dashboard, lines, link, steps
from shm_ops.grafana.scope import OVERDUE_BY, Json, Scope, at_least_zero, within

TOTALS = Panel(
    1,
    "Latest checks",
    "Totals over the latest check of each structure. Late samples came after the allowance, and "
    "are scored only by a replay.",
    5,
)
CHECKS = Panel(
    2,
    "Checks",
    "When each structure was last checked. A check is overdue six hours after its scheduled time.",
)
SENSOR_TROUBLE = Panel(
    3, "Sensor trouble", "Structures with faulty or silent sensors at their latest check."
)
DAILY = Panel(4, "Structures checked each day", "By days in UTC.")
DAILY_SENSORS = Panel(5, "Sensors out of the evidence", "At each day's last check, by cause.")
UNCHECKED = Panel(
    6,
    "Without a recent status",
    "Structures of the portfolio that the tables leave out: their checks never started, or "
    "stopped long ago. `shm-ops status` names them.",
)


def build(scope: Scope) -> Json:
    source = scope.portfolio_source(within(scope.lookback_s))
    opened = {"displayName": "Structure", **link(scope, "structure", structure="__value.raw")}
    layout = [
        (4, [_totals(source), *unchecked(scope)]),
        (12, [_checks(source, opened), _sensor_trouble(source, opened)]),
        (8, _daily(scope)),
    ]
    return dashboard(scope, "pipeline", "Whether the checks run, and have data to check.", layout)


def unchecked(scope: Scope) -> list[Json]:
    """The panel, where the portfolio's structures are known."""
    if not scope.structures:
        return []
    query = scope.unchecked(within(scope.lookback_s))
    return [UNCHECKED.stat(query, {"missing": steps("green", (1, "purple"))}, "All")]


def _totals(source: str) -> Json:
    inner = (
        f'SELECT {at_least_zero(OVERDUE_BY)} AS "overdue", last("checked_time") AS "checked", '
        'last("sensors_failed") AS "failed", last("late_samples") AS "late" '
        f'{source} GROUP BY "structure"'
    )
    query = (
        'SELECT sum("overdue") AS "Overdue", min("checked") * 1000 AS "Oldest check", '
        'sum("failed") AS "Sensors whose task failed", sum("late") AS "Late samples" '
        f"FROM ({inner})"
    )
    fields = {
        "Overdue": steps("green", (1, "purple")),
        "Oldest check": common.AGE,
        "Sensors whose task failed": steps("green", (1, "red")),
        "Late samples": {"unit": "short", **steps("green", (1, "yellow"))},
    }
    return TOTALS.stat(query, fields, "No recent check")


def _checks(source: str, opened: Json) -> Json:
    query = (
        f'SELECT {at_least_zero(OVERDUE_BY)} AS "Schedule", '
        'last("checked_time") * 1000 AS "Checked", last("data_time") * 1000 AS "Data up to", '
        'last("sensors_failed") AS "Failed sensors", last("late_samples") AS "Late samples" '
        f'{source} GROUP BY "structure"'
    )
    on_time = common.named({0: ("On time", "green"), 1: ("Overdue", "purple")})
    columns = {
        "structure": opened,
        "Schedule": common.narrow(on_time | common.FILLED, 100),
        "Checked": common.AGE,
        "Data up to": common.DATE,
        "Failed sensors": {
            "custom.cellOptions": {"type": "color-text"},
            **steps("text", (1, "red")),
        },
        "Late samples": {"unit": "short"},
    }
    return CHECKS.table(query, columns, "Checked", falling=False, empty="No recent check")


def _sensor_trouble(source: str, opened: Json) -> Json:
    inner = (
        'SELECT last("sensors_faulty") AS "Faulty", "sensors_silent" AS "Silent", '
        f'"coverage" AS "Coverage", "reason" AS "Why" {source} GROUP BY "structure"'
    )
    query = (
        f'SELECT "Faulty", "Silent", "Coverage", "Why" FROM ({inner}) '
        'WHERE "Faulty" > 0 OR "Silent" > 0 GROUP BY "structure"'
    )
    columns = {
        "structure": common.narrow(opened, 160),
        "Faulty": common.narrow({}, 70),
        "Silent": common.narrow({}, 70),
        "Coverage": common.narrow(common.SHARE, 100),
        "Why": common.WRAPPED,
    }
    return SENSOR_TROUBLE.table(query, columns, "Coverage", falling=False, empty="None reported")


def _daily(scope: Scope) -> list[Json]:
    """A month at most: these read every structure's every point."""
    when = f"$timeFilter AND time > now() - {min(31 * 86_400, scope.history_s)}s"
    days = f'{scope.portfolio_source(when)} GROUP BY time(1d), "structure" fill(none)'
    causes = {"Faulty": "yellow", "Silent": "#8e8e8e", "Failed": "red"}
    latest = ", ".join(f'last("sensors_{name.lower()}") AS "{name}"' for name in causes)
    totals = ", ".join(f'sum("{name}") AS "{name}"' for name in causes)
    checks = f'SELECT last("checked_time") AS "checked" {days}'
    checked = (
        f'SELECT count("checked") AS "Structures" FROM ({checks}) WHERE {when} GROUP BY time(1d)'
    )
    sensors = f"SELECT {totals} FROM (SELECT {latest} {days}) WHERE {when} GROUP BY time(1d)"
    bars = {"drawStyle": "bars", "fillOpacity": 70, "stacking": {"mode": "normal"}}
    coloured = {name: colour(hue) for name, hue in causes.items()}
    return [
        DAILY.graph([lines(checked)], custom=bars, min=0, decimals=0),
        DAILY_SENSORS.graph([lines(sensors)], coloured, custom=bars, min=0, decimals=0),
    ]
