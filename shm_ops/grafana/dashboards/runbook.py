"""First steps for each alert, inside Grafana, so that every alert has a link that works."""

from shm_ops.grafana.dashboards import common, structure
from shm_ops.grafana.panels import Panel, dashboard, link
from shm_ops.grafana.scope import Json, Scope

DAMAGE = Panel(1, "Damage", "The structure vibrates differently from its baseline.")
WATCH = Panel(2, "Watch", "A change is possible, short of an alarm.")
FAULT = Panel(3, "Sensor fault", "A sensor's signal is not that of a working sensor.", 2)
SILENT = Panel(4, "Sensor silent", "A sensor sends no usable data.")
PIPELINE = Panel(5, "Pipeline not running", "Checks are overdue, failing or missing.")
STRUCTURE = Panel(
    6, "The structure", "Its verdict at the latest check. Click its name to open it.", 5
)
STATUS = Panel(7, "Status", structure.STATUS.description)

_DAMAGE = """\
This is a screening result. It tells inspectors where to look; an engineer decides what is safe.

1. Show that it is taken: `shm-ops acknowledge BRIDGE --why "..."`.
2. Read where and since when. Were there works, an impact, a flood
   or a visit to the sensors at the onset? Was the weather unlike the baseline's?
3. `shm-ops report BRIDGE` makes a page for the inspector, with spectra before and after.
4. Unless the cause is known to be harmless, inspect, from the top-ranked member on.
5. Close it. The alert keeps firing until you do.
   - A passing cause: `shm-ops dismiss BRIDGE --why "..."`.
   - A repair or lasting change: `shm-ops rebaseline BRIDGE --start TIME --end TIME --why "..."`.

"Damage has grown" means that an acknowledged alarm got worse: start again at 1. Each action is
also a DAG that can be triggered in Airflow.
"""
_WATCH = """\
Send no crew yet. Check for works and unusual weather, and look again after the next check.
If it lasts, or points at one member, bring the next inspection forward.
"""
_FAULT = """\
The Structure dashboard names the fault and what to check. Meanwhile that sensor gives no
evidence. The alert clears when the signal recovers. After replacing or remounting it, run
`shm-ops rebaseline BRIDGE --sensor ID --start TIME --end TIME --why "..."`.

Several sensors failing together after a flood or an impact are a reason to inspect.
"""
_SILENT = """\
Check the sensor's power, link and logger, then run `shm-ops doctor BRIDGE`. If the logger
uploads the missing data later, score it with `shm-ops replay`.
"""
_PIPELINE = """\
New damage would go unseen. Open alarms stay open. For "Not fully watched", the structure's
verdict says which part gives no evidence, and why.

1. If the panels show errors, Grafana cannot read InfluxDB: test the data source.
2. In Airflow, see whether the structure's DAG is missing, paused or failing.
3. `shm-ops status` gives each structure's cause, and `shm-ops doctor` checks the connections.
4. If the structure has left the portfolio, run `shm-ops grafana provision`.

The next run catches up by itself, as long as the raw data has not expired.
"""


def build(scope: Scope) -> Json:
    columns = common.verdict_columns(link(scope, "structure", structure="structure"))
    query, empty = structure.verdict_query(scope), "No status: never checked, or a drill"
    verdict = STRUCTURE.table(query, columns, "Name", falling=False, empty=empty)
    layout = [
        (6, [structure.status(scope, STATUS), verdict]),
        (11, [DAMAGE.text(_DAMAGE), PIPELINE.text(_PIPELINE)]),
        (6, [WATCH.text(_WATCH), FAULT.text(_FAULT), SILENT.text(_SILENT)]),
    ]
    variables = [common.structure_variable(scope)]
    return dashboard(scope, "runbook", "What to do about each alert.", layout, variables)
