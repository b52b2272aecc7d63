"""The commands with which an operator acts on an alarm. Each is logged with who, when and why."""

import getpass
from pathlib import Path
from typing import Annotated, Any

import typer

from shm_ops.cli.common import (
    DEFAULT_PORTFOLIO,
    JsonOption,
    PortfolioOption,
    StructuresArgument,
    UntilOption,
    console,
    local_time,
    print_json,
    progress_bar,
)
from shm_ops.errors import InputError, ShmOpsError
from shm_ops.times import parse_duration, parse_time

Structure = Annotated[str, typer.Argument(help="Id of the structure.")]
Why = Annotated[str, typer.Option(help="The reason, for the log.")]
Who = Annotated[str | None, typer.Option(help="Who is acting. By default your login name.")]
Start = Annotated[str, typer.Option(metavar="TIME", help="Start of the period.")]
End = Annotated[str, typer.Option(metavar="TIME", help="End of the period.")]
Sensors = Annotated[list[str] | None, typer.Option("--sensor", help="Only this one. Repeatable.")]


def acknowledge(
    structure: Structure,
    why: Why,
    who: Who = None,
    portfolio: PortfolioOption = DEFAULT_PORTFOLIO,
    as_json: JsonOption = False,
) -> None:
    """Record that the alarm is being dealt with. It stays open."""
    _act("acknowledge", portfolio, structure, as_json, None, who=_who(who), why=why)


def dismiss(
    structure: Structure,
    why: Why,
    who: Who = None,
    portfolio: PortfolioOption = DEFAULT_PORTFOLIO,
    as_json: JsonOption = False,
) -> None:
    """Close an alarm or watch, and resume against the same baseline."""
    _act("dismiss", portfolio, structure, as_json, None, who=_who(who), why=why)


def extend(
    structure: Structure,
    start: Start,
    end: End,
    why: Why,
    who: Who = None,
    portfolio: PortfolioOption = DEFAULT_PORTFOLIO,
    as_json: JsonOption = False,
) -> None:
    """Add a monitored, healthy period to the baseline, such as a new season."""
    _act("extend", portfolio, structure, as_json, (start, end), who=_who(who), why=why)


def _period_command(name: str, summary: str) -> Any:
    """A command that takes a period, and may be limited to some sensors."""

    def command(
        structure: Structure,
        start: Start,
        end: End,
        why: Why,
        sensors: Sensors = None,
        who: Who = None,
        portfolio: PortfolioOption = DEFAULT_PORTFOLIO,
        as_json: JsonOption = False,
    ) -> None:
        details = {"sensors": sensors or (), "who": _who(who), "why": why}
        _act(name, portfolio, structure, as_json, (start, end), **details)

    command.__name__, command.__doc__ = name, summary
    return command


def post_event(
    time: Annotated[str, typer.Argument(help="When the earthquake or impact happened.")],
    why: Why,
    structures: StructuresArgument = None,
    settle: Annotated[
        str | None, typer.Option(metavar="DURATION", help="Skipped after the event. Default 2m.")
    ] = None,
    until: UntilOption = None,
    who: Who = None,
    portfolio: PortfolioOption = DEFAULT_PORTFOLIO,
    as_json: JsonOption = False,
) -> None:
    """Give a verdict on the data since an event, or say how much more is needed."""
    from shm_ops import pipeline
    from shm_ops.cli.show import badge

    details: dict[str, Any] = {"who": _who(who), "why": why}
    if settle is not None:
        details["settle"] = parse_duration(settle)
    verdicts, errors = [], []
    with pipeline.open_workspace(portfolio) as workspace:
        for structure in workspace.portfolio.select(structures):
            event, stop = parse_time(time, structure.timezone), local_time(until, structure)
            try:
                with progress_bar(structure.id):
                    verdict = pipeline.post_event(
                        workspace, structure.id, event, until=stop, **details
                    )
            except InputError:
                raise
            except ShmOpsError as error:
                errors.append(f"{structure.id}: {error}")
                continue
            verdicts.append(verdict)
            if not as_json:
                lines = filter(None, [verdict.reason, verdict.location, *verdict.unusable])
                console().print(f"{verdict.id}:", badge(verdict.status))
                console().print("\n".join(f"  {line}" for line in lines), soft_wrap=True)
    if as_json:
        print_json(pipeline.to_json(verdicts))
    if errors:
        raise ShmOpsError("\n  ".join(["the post-event check is incomplete", *errors]))


COMMANDS = (
    acknowledge,
    dismiss,
    _period_command("rebaseline", "Learn a new baseline after a repair or a sensor swap."),
    extend,
    _period_command("exclude", "Keep a maintenance period out of the evidence."),
    _period_command("replay", "Score a period again, such as after late data."),
    post_event,
)


def _who(given: str | None) -> str:
    try:
        return getpass.getuser() if given is None else given
    except (KeyError, OSError):
        raise InputError("there is no login name to log: give --who") from None


def _act(
    name: str,
    portfolio: Path,
    structure_id: str,
    as_json: bool,
    period: tuple[str, str] | None,
    **details: Any,
) -> None:
    from shm_ops import pipeline
    from shm_ops.cli.show import show_verdict
    from shm_ops.config import Period

    with pipeline.open_workspace(portfolio) as workspace, progress_bar(name):
        timezone = workspace.portfolio.structure(structure_id).timezone
        if period:
            details["period"] = Period(*(parse_time(text, timezone) for text in period))
        assessment = getattr(pipeline, name)(workspace, structure_id, **details)
    if as_json:
        print_json(pipeline.to_json(assessment))
    else:
        typer.echo(f"Logged: {name} by {details['who']}.")
        show_verdict(assessment)
