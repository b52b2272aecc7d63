"""``shm-ops inspect``: show what was understood of a file."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from shm_ops.cli.read_options import with_read_options
from shm_ops.times import SECOND, format_duration, format_time

if TYPE_CHECKING:
    from shm_ops.readers import ReadOptions, Summary


@with_read_options
def inspect(
    file: Annotated[Path, typer.Argument(help="A logger's file, an archive or a folder.")],
    options: "ReadOptions",
    as_json: Annotated[bool, typer.Option("--json", help="Print only JSON.")] = False,
) -> None:
    """Show what a file holds: channels, units, rate, span, gaps and dropped rows."""
    from rich.console import Console
    from rich.progress import Progress

    from shm_ops.readers import summarize

    errors = Console(stderr=True)
    with Progress(console=errors, transient=True, disable=not errors.is_terminal) as bar:
        task = bar.add_task("Reading", total=None)
        summary = summarize(
            file, options, lambda done, total: bar.update(task, completed=done, total=total)
        )
    if as_json:
        typer.echo(json.dumps(summary.to_json(), indent=2))
    else:
        _show(summary)


def _show(summary: "Summary") -> None:
    from rich.console import Console
    from rich.table import Column, Table

    console = Console(markup=False, highlight=False, emoji=False)
    console.print(f"Format  {summary.format}\nRows    {summary.rows:,}")
    console.print(f"Rate    {_rate(summary.rate_hz)}\nSpan    {_span(summary)}")
    console.print(f"Gaps    {_gaps(summary)}\n")
    figures = [Column(title, justify="right") for title in ("Values", "Rate", "Min", "Max")]
    table = Table(Column("Channel", overflow="fold"), "Unit", *figures, box=None, pad_edge=False)
    for channel in summary.details:
        limits = ["" if x is None else f"{x:.6g}" for x in (channel.minimum, channel.maximum)]
        rate = _rate(channel.rate_hz) if channel.count else ""
        table.add_row(channel.name, channel.unit, f"{channel.count:,}", rate, *limits)
    console.print(table)
    for title, entries in (("Dropped", summary.dropped), ("Notes", summary.notes)):
        if entries:
            console.print("\n- ".join([f"\n{title}", *map(str, entries)]), soft_wrap=True)


def _rate(rate_hz: float | None) -> str:
    if rate_hz is None:
        return "unknown"
    return f"{rate_hz:g} Hz" if rate_hz >= 1 else f"every {format_duration(SECOND / rate_hz)}"


def _span(summary: "Summary") -> str:
    if summary.start is None or summary.end is None:
        return "unknown"
    length = format_duration(summary.end - summary.start)
    if not summary.absolute:
        return f"{length}, with no date"
    return f"{format_time(summary.start)} to {format_time(summary.end)} ({length})"


def _gaps(summary: "Summary") -> str:
    if not summary.gaps:
        return "none" if summary.rate_hz else "unknown"
    before, after = max(summary.gaps, key=lambda gap: gap[1] - gap[0])
    where = format_time(before) if summary.absolute else format_duration(before)
    return (
        f"{summary.gap_count:,}, {format_duration(summary.gap_total)} in all; "
        f"the longest is {format_duration(after - before)}, from {where}"
    )
