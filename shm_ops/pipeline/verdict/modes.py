"""A structure's modes for people: what they are, how they have moved, and where that points."""

from collections.abc import Iterator, Mapping, Sequence
from math import isfinite, nan

import numpy as np

from shm_ops.config import Group, Structure
from shm_ops.method.detectors.robust.statistic import RISE
from shm_ops.method.location import ModalChange, Ranking, members_from_positions, rank_members
from shm_ops.method.modes.sensors import recent_shapes, usual_shapes
from shm_ops.pipeline.state.mode_names import mode_names
from shm_ops.pipeline.state.plan import frequency_columns
from shm_ops.pipeline.verdict.assessment import ModeSummary, SensorAssessment, SurveySummary
from shm_ops.pipeline.verdict.causes import recent_modes
from shm_ops.pipeline.verdict.facts import Facts, SourceFacts


def mode_summaries(structure: Structure, own: SourceFacts) -> Iterator[ModeSummary]:
    extraction, baseline, change = own.extraction, own.baseline, own.change
    if extraction is None:
        return
    survey, scored = extraction.survey, frequency_columns(own.source, extraction)
    for column, (identity, name) in mode_names(structure, own.source, extraction).items():
        mode = survey.model.modes[column] if survey else None
        usual_hz = float(baseline.mean[column]) if baseline else nan
        if mode is None and not (
            isfinite(usual_hz) and baseline and baseline.sensitivity.three_nights_percent
        ):
            continue
        if (
            survey
            and mode
            and (not isfinite(usual_hz) or survey.period.end >= own.plan.baseline_end)
        ):
            usual_hz = mode.frequency_hz  # from the whole baseline too, and from longer blocks
        shape = None
        if survey and mode and survey.model.synchronised:
            values = survey.model.real_shape(mode.shape).round(3).tolist()
            shape = {
                sensor: x for sensor, x in zip(survey.sensors, values, strict=True) if isfinite(x)
            }
        can = change if change.three_nights_percent else baseline and baseline.sensitivity
        yield ModeSummary(
            id=identity,
            name=name,
            group=own.source.id,
            column=column,
            tracked_here=mode is not None,
            frequency_hz=usual_hz,
            damping=mode.damping if mode else None,
            shape=shape,
            frequency_error_hz=mode.frequency_error_hz if mode else None,
            damping_error=mode.damping_error if mode else None,
            shape_error=mode.shape_error if mode and shape else None,
            dropped=not scored[column],
            change_percent=_at(change.percent, column),
            predicted_hz=_at(change.predicted_hz, column),
            missing_since_time=change.missing_since[column] if change.missing_since else None,
            three_nights_percent=_at(can.three_nights_percent, column) if can else None,
            seven_nights_percent=_at(can.seven_nights_percent, column) if can else None,
        )


def survey_summary(own: SourceFacts) -> SurveySummary | None:
    if own.extraction is None or (survey := own.extraction.survey) is None:
        return None
    model, stand_in = survey.model, own.extraction.stand_in
    return SurveySummary(
        own.source.id, survey.sensors, survey.period, stand_in, model.synchronised, model.rejected
    )


def members_of(structure: Structure) -> Mapping[str, tuple[str, ...]]:
    """As declared, else from the positions, else one for each sensor."""
    if structure.members:
        return structure.members
    positions = {sensor.id: sensor.position for sensor in structure.sensors if sensor.position}
    if len(positions) == len(structure.sensors):
        return members_from_positions(positions)
    return {sensor.id: (sensor.id,) for sensor in structure.sensors}


def locate(
    facts: Facts, sensors: Sequence[SensorAssessment], leader: SourceFacts | None
) -> Ranking:
    di1 = {sensor.id: sensor.di1 for sensor in sensors if sensor.scoring and sensor.di1 is not None}
    return rank_members(members_of(facts.structure), di1, _modal_change(leader) if leader else None)


def _modal_change(own: SourceFacts) -> ModalChange | None:
    found, change = recent_modes(own) if isinstance(own.source, Group) else None, own.change
    if found is None or not change.present or change.onset is None:
        return None
    names, model, rows = found
    now, percent = recent_shapes(model, rows[rows.times >= change.onset]), np.array(change.percent)
    if not (np.isfinite(percent) & np.isfinite(now).any(axis=1)).any():
        return None
    return ModalChange(names, model.hz, percent, usual_shapes(model), now, change.kind == RISE)


def _at(values: Sequence[float | None], column: int) -> float | None:
    value = values[column] if column < len(values) else None
    return value if value is not None and isfinite(value) else None
