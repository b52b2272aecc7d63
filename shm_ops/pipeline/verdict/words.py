"""The reasons of a verdict, in words that an inspector can use."""

from collections.abc import Iterable, Sequence
from math import inf, isfinite

from shm_ops.config import Period
from shm_ops.config.portfolio import group_label
from shm_ops.method.detectors.base import UNFIT
from shm_ops.method.detectors.robust.residuals import GROSS
from shm_ops.method.rows import Episode
from shm_ops.pipeline.state.checkpoints import Tally, total
from shm_ops.pipeline.verdict.assessment import (
    Assessment,
    ModeSummary,
    PassedEpisode,
    SensorAssessment,
)
from shm_ops.pipeline.verdict.facts import Facts, SourceFacts
from shm_ops.status import Fault, Status
from shm_ops.times import DAY, SECOND, format_duration, format_time

_MOST_NAMED = 5
_MOST_MODES = 2
_KEPT_EPISODES = 50
UNMEASURED_FROST = "with no thermometer, a frost could hide a large fall that grows over days"
FREEZING = (
    "the modes have moved as in a frost that no temperature reading accounts for, which can "
    "hide a large fall: check the thermometer, or add a weather station's readings as a covariate"
)
DEEP_FALL = "that is more than weather explains, though the evidence is too uncertain for an alarm"
RECURRING_FALL = "modes have fallen further than any load explains, for hours of the last days"
MISREAD = (
    "a thermometer that reads too low would explain it: compare the readings with the weather, "
    "and inspect if they are right"
)
MASKING_FROST = (
    "frost may be hiding a large fall, as some modes lie lower than a frozen deck's can: "
    "no action is needed, and it is settled at the thaw"
)


def moved(kind: str, percent: Sequence[float], modes: Sequence[ModeSummary]) -> str:
    """Which of one source's modes moved most, and by how much."""
    if kind == "lost":
        return "modes have left their ranges, and the structure resonates at other frequencies"
    sign = 1 if kind == "rise" else -1
    known = [
        (percent[m.column], m)
        for m in modes
        if m.column < len(percent) and isfinite(percent[m.column])
    ]
    largest = max((sign * change for change, _ in known), default=0)
    if largest <= 0:
        return "the vibration changed beyond what the baseline explains"
    notable = sorted(
        (pair for pair in known if sign * pair[0] > largest / 3), key=lambda pair: -sign * pair[0]
    )
    parts = []
    for change, mode in sorted(notable[:_MOST_MODES], key=lambda pair: pair[1].column):
        before = mode.predicted_hz or mode.frequency_hz
        figures = f"from {before:.4g} to {before * (1 + change / 100):.4g} Hz ({abs(change):.1f}%)"
        parts.append(f"{mode.name} {'rose' if sign > 0 else 'fell'} {figures}")
    more = len(notable) - _MOST_MODES
    return " and ".join(parts) + (f", with {more} more," if more > 0 else "")


def would_find(assessment: Assessment, mode: ModeSummary) -> str:
    """The smallest fall of this mode alone that would be found, and by when."""
    sources = assessment.groups if mode.tracked_here else assessment.sensors
    nights = (
        own.baseline.sensitivity.night_s for own in sources if own.id == mode.group and own.baseline
    )
    night = int((next(nights, None) or 0) * SECOND)
    found = [(mode.three_nights_percent, 3), (mode.seven_nights_percent, 7)]
    spans = [
        (percent, f"{n} nights" if night == DAY else format_duration(n * night))
        for percent, n in found
    ]
    if spans[0][0] == spans[1][0]:
        del spans[1]
    return ", ".join(f"a {percent:g}% fall within {span}" for percent, span in spans if percent)


def unwatched(assessment: Assessment) -> list[str]:
    """What gives no evidence, and why. While everything is learning, the lead says so."""
    watching = any(own.scoring for own in (*assessment.sensors, *assessment.groups))
    named = [(own.id, own) for own in assessment.sensors]
    named += [
        (group_label(own.id), own)
        for own in assessment.groups
        if own.decides and any(s.scoring for s in assessment.sensors)
    ]
    return [
        f"{name} ({_trouble(own)})"
        for name, own in named
        if not own.scoring and (watching or own.status is not Status.LEARNING)
    ]


def notes(assessment: Assessment) -> list[str]:
    """What qualifies any verdict: gaps in coverage, and doubts about the data."""
    sensors = assessment.sensors
    deciding = [own for own in (*sensors, *assessment.groups) if own.decides and own.scoring]
    novel = max((own.out_of_range for own in deciding), default=0.0)
    sparse = [s.id for s in sensors if s.scoring and s.usable_windows < s.expected_windows / 2 - 5]
    faults = assessment.covariate_faults
    missing = sorted({name for own in deciding for name in own.missing_covariates} - set(faults))
    stepped = any(
        f.code == "contaminated" for own in deciding if own.baseline for f in own.baseline.findings
    )
    parts = [
        (troubles := unwatched(assessment)) and f"not watching: {some(troubles)}",
        *(f"the covariate {name} is faulty: it {fault}" for name, fault in faults.items()),
        novel >= 0.1 and f"conditions were outside the baseline's range for {novel:.0%} of windows",
        sparse and f"under half the usual data from {some(sparse)}",
        missing and f"no readings of {some(missing)}, so only larger changes show",
        stepped and "the baseline holds a step, so only larger changes show",
        unfit(assessment),
        *(
            f"the modes were learned from {s.stand_in}, as the baseline's raw data is gone"
            for s in assessment.surveys
            if s.stand_in
        ),
        late_notice(sensors),
        expiry_notice(sensors),
    ]
    return [str(part) for part in parts if part]


def unfit(assessment: Assessment) -> str:
    """What is wrong with a baseline that can hide gross damage, if one decides."""
    sources = (*assessment.groups, *assessment.sensors)
    baselines = (own.baseline for own in sources if own.decides and own.baseline)
    found = next((f.message for own in baselines for f in own.findings if f.code == UNFIT), "")
    return found[:1].lower() + found[1:].rstrip(".")


def passed_episodes(facts: Facts, modes: dict[str, list[ModeSummary]]) -> tuple[PassedEpisode, ...]:
    """The sources' episodes, with those that overlap in time joined."""
    found = [(e, own) for own in facts.sources if own.scoring for e in own.scoring.episodes]
    joined: list[list[tuple[Episode, SourceFacts]]] = []
    for episode, own in sorted(found, key=lambda pair: pair[0].start):
        if joined and episode.start <= max(other.end for other, _ in joined[-1]):
            joined[-1].append((episode, own))
        else:
            joined.append([(episode, own)])
    passed = []
    for together in joined[-_KEPT_EPISODES:]:
        start, end = together[0][0].start, max(episode.end for episode, _ in together)
        modal = [
            moved(e.kind, e.percent, modes[own.source.label]) for e, own in together if e.percent
        ]
        labels = {own.source.label for _, own in together}
        names = [own.source.label for own in facts.sources if own.source.label in labels]
        what = modal[0].rstrip(",") if modal else f"the features of {some(names)} differed"
        passed.append(
            PassedEpisode(
                start, end, f"Passed after {format_duration(max(end - start, SECOND))}: {what}."
            )
        )
    return tuple(passed)


def late_notice(sensors: Sequence[SensorAssessment]) -> str:
    if tallies := [Tally(sensor.late, sensor.late_samples) for sensor in sensors if sensor.late]:
        late = total(tallies)
        return f"{late.samples:,} samples came too late to be scored: replay {late.period}"
    return ""


def expiry_notice(sensors: Sequence[SensorAssessment]) -> str:
    if periods := [sensor.expired for sensor in sensors if sensor.expired]:
        period = Period(min(p.start for p in periods), max(p.end for p in periods))
        return f"raw data from {period} had expired before it was read"
    return ""


def vanished(modes: Iterable[ModeSummary]) -> list[str]:
    return [
        f"{mode.name} ({mode.frequency_hz:.3g} Hz) has not been seen "
        f"since {format_time(mode.missing_since_time)}"
        for mode in modes
        if mode.missing_since_time is not None
    ]


def insensitive(modes: Iterable[ModeSummary]) -> list[str]:
    """That some of these are too rare or unsteady to show a gross fall, if any is."""
    names = [m.name for m in modes if not (m.dropped or (m.seven_nights_percent or inf) <= GROSS)]
    return [f"a fall of {GROSS:g}% could be missed if it is only in {some(names)}"] * bool(names)


def thaw_or_damage(thaw: Episode, modes: Sequence[ModeSummary]) -> str:
    falls = [(thaw.percent[m.column], m.name) for m in modes if isfinite(thaw.percent[m.column])]
    fall, name = min(falls)
    return (
        f"{name} fell {-fall:.0f}% below its expected height in the frost, around "
        f"{format_time(thaw.start)}: dismiss this if the deck has thawed, and inspect it if not"
    )


def some(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")


def _trouble(own: SensorAssessment) -> str:
    if own.failed:
        return "check failed"
    if own.fault is not Fault.NONE:
        return own.fault.label.replace("_", " ")
    return own.reason.partition(": ")[0]
