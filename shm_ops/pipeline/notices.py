"""What the alert rules need and a query cannot work out: words, and the present time."""

from collections.abc import Callable, Sequence

from shm_ops import series
from shm_ops.pipeline.assessment import Assessment, SensorAssessment
from shm_ops.pipeline.context import Context
from shm_ops.status import Fault
from shm_ops.stores.base import Record
from shm_ops.times import SECOND, format_time

_MOST_NAMED = 8
_MOST_BYTES = 900
_REMEMBERED = 4


def clock_records(context: Context, assessment: Assessment, now: int) -> list[Record]:
    """Points that hold their own time: one now, and one when the next check will be overdue.

    InfluxQL cannot compare a field with the present, but a query that ends now sees the second
    point only once that moment has passed.
    """
    where = context.series(series.STRUCTURE_STATUS)
    times = filter(None, [now, assessment.overdue_time])
    return [Record(where, time, {"clock_time": time / SECOND}) for time in times]


def notice_records(context: Context, assessment: Assessment, now: int) -> list[Record]:
    """The present wording as tags, since a rule reads no text field, and zero for earlier ones.

    A wording is remembered before it is written, so that a crash leaves none standing.
    """
    documents, key = context.workspace.documents, (context.structure.id, "notices")
    wording = _wording(assessment)
    known: list[dict[str, str]] = documents.load(key, list[dict[str, str]]) or []
    earlier = [tags for tags in known if tags != wording][-_REMEMBERED:]
    if known != [*earlier, wording]:
        documents.save(key, [*earlier, wording])
    since = (assessment.since_time or now) / SECOND
    return [
        Record(context.series(series.NOTICES, **tags), now, {"since_time": value})
        for tags, value in [*((tags, 0.0) for tags in earlier), (wording, since)]
    ]


def _wording(assessment: Assessment) -> dict[str, str]:
    sensors = assessment.sensors
    faulty = [sensor for sensor in sensors if sensor.faulty]
    tags = {
        "title": assessment.name,
        "location": assessment.location,
        "faulty": _listed(faulty, _fault),
        "silent": _listed([s for s in sensors if s.fault is Fault.SILENT], _silence),
        "failed": _listed([s for s in sensors if s.failed], lambda sensor: sensor.id),
    }
    return {name: value for name, text in tags.items() if (value := _storable(text))}


def _fault(sensor: SensorAssessment) -> str:
    since = sensor.last_scored_time
    when = "never scored" if since is None else f"since {format_time(since)}"
    return f"{sensor.id} ({sensor.fault.label.replace('_', ' ')}, {when})"


def _silence(sensor: SensorAssessment) -> str:
    since = sensor.last_window_time
    return f"{sensor.id} ({'no data yet' if since is None else f'since {format_time(since)}'})"


def _listed(
    sensors: Sequence[SensorAssessment], describe: Callable[[SensorAssessment], str]
) -> str:
    more = [f"{len(sensors) - _MOST_NAMED} more"] * (len(sensors) > _MOST_NAMED)
    return ", ".join([*map(describe, sensors[:_MOST_NAMED]), *more])


def _storable(text: str) -> str:
    """As a tag can hold it: on one line, of bounded length, with no backslash."""
    printable = "".join(c if c.isprintable() else " " for c in text.replace("\\", "/"))
    return printable.encode()[:_MOST_BYTES].decode(errors="ignore").strip()
