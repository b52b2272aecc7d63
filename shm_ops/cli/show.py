"""Assessments on a terminal."""

from collections.abc import Sequence

from rich.table import Column, Table
from rich.text import Text

from shm_ops.cli.common import console
from shm_ops.pipeline import Assessment, SensorAssessment
from shm_ops.status import Status
from shm_ops.times import SECOND, format_duration, format_time

_STYLES = {
    Status.HEALTHY: "green",
    Status.LEARNING: "blue",
    Status.NO_DATA: "magenta",
    Status.SENSOR_FAULT: "magenta",
    Status.WATCH: "bold yellow",
    Status.ALARM: "bold red",
}


def badge(status: Status) -> Text:
    return Text(status.label, _STYLES[status])


def show_portfolio(assessments: Sequence[Assessment]) -> None:
    """One structure in full, or several in a line each, the most urgent first."""
    if len(assessments) == 1:
        show_structure(assessments[0])
        return
    table = _table("Structure", "Status", "Why")
    for item in sorted(assessments, key=lambda item: -item.need):
        why = ". ".join(filter(None, [item.reason, item.location]))
        table.add_row(Text(item.id), badge(item.status), Text(why))
    console().print(table)


def show_structure(assessment: Assessment) -> None:
    show_verdict(assessment)
    if not assessment.sensors:
        return
    table = _table("Sensor", "Status", "Posterior", "DI1", "DI2", "Why")
    for sensor in assessment.sensors:
        di2 = "" if sensor.di2 is None else format_duration(sensor.di2 * SECOND)
        figures = _number(sensor.posterior), _number(sensor.di1), di2
        table.add_row(Text(sensor.id), badge(sensor.status), *figures, Text(sensor.reason))
    console().print("", table)
    _show_findings(assessment.sensors)


def show_verdict(assessment: Assessment) -> None:
    acknowledged = " (acknowledged)" if assessment.acknowledged else ""
    out = console()
    out.print(
        Text.assemble((f"{assessment.name}: ", "bold"), badge(assessment.status), acknowledged)
    )
    checked = assessment.data_time and f"data up to {format_time(assessment.data_time)}"
    for label, text in (
        ("Why", assessment.reason),
        ("Where", assessment.location),
        ("Checked", checked),
    ):
        if text:
            out.print(f"{label:<8} {text}", soft_wrap=True)


def show_baselines(assessment: Assessment) -> None:
    table = _table("Sensor", "Windows", "Smallest shift found", "Expected delay")
    table.title, table.title_justify = Text(assessment.name, "bold"), "left"
    for sensor in assessment.sensors:
        if (baseline := sensor.baseline) is None:
            table.add_row(Text(sensor.id), "", Text(sensor.reason))
            continue
        can = baseline.sensitivity
        shift = "not stated" if can.smallest_shift is None else f"{can.smallest_shift:.2g} sd"
        delay = "not stated" if can.delay_s is None else format_duration(can.delay_s * SECOND)
        if can.delay_s is not None and can.reference_shift:
            delay += f" for {can.reference_shift:.2g} sd"
        table.add_row(Text(sensor.id), f"{baseline.windows:,}", shift, delay)
    console().print(table)
    _show_findings(assessment.sensors)


def _show_findings(sensors: Sequence[SensorAssessment]) -> None:
    """Each kind of finding once, in the words of the first sensor that has it."""
    found: dict[str, tuple[str, list[str]]] = {}
    for sensor in sensors:
        for finding in sensor.baseline.findings if sensor.baseline else ():
            found.setdefault(finding.code, (finding.message, []))[1].append(sensor.id)
    for message, (first, *others) in found.values():
        likewise = f" (likewise {', '.join(others)})" if others else ""
        console().print(f"\nBaseline of {first}: {message}{likewise}", soft_wrap=True)


def _table(*titles: str) -> Table:
    return Table(*(Column(title, overflow="fold") for title in titles), box=None, pad_edge=False)


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:.3g}"
