"""Which sensors share a task."""

from collections import defaultdict
from collections.abc import Sequence

from shm_ops.config import Sensor

MOST_GROUPS = 1024
"""Airflow's default limit on the tasks of one mapping."""


def sensor_groups(sensors: Sequence[Sensor], size: int, most: int = MOST_GROUPS) -> list[list[str]]:
    """Sensor ids in at most ``most`` groups of about ``size``.

    Sensors that are fields of the same points are never parted, so those points are read once.
    """
    sharing = defaultdict(list)
    for sensor in sensors:
        where = sensor.series
        place = where.database, where.retention_policy, where.measurement
        sharing[place, frozenset(where.tags.items())].append(sensor.id)
    size = max(size, -(-len(sensors) // most))
    while len(groups := _pack(list(sharing.values()), size)) > most:
        size += 1
    return groups


def _pack(units: list[list[str]], size: int) -> list[list[str]]:
    groups: list[list[str]] = []
    for unit in units:
        if groups and len(groups[-1]) + len(unit) <= size:
            groups[-1] += unit
        else:
            groups.append([*unit])
    return groups
