"""``shm-ops init``, ``doctor`` and ``schema``."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from shm_ops import times
from shm_ops.cli.common import (
    DEFAULT_PORTFOLIO,
    JsonOption,
    PortfolioOption,
    StructuresArgument,
    console,
    print_json,
    progress_bar,
)
from shm_ops.errors import InputError

_STYLES = {"ok": "green", "warning": "yellow", "problem": "bold red"}


def init(
    database: Annotated[str, typer.Option(help="Database or bucket of the raw data.")],
    url: Annotated[str, typer.Option(help="InfluxDB's address, such as http://localhost:8086.")],
    org: Annotated[str | None, typer.Option(help="Organisation, on InfluxDB 2.")] = None,
    structure_tag: Annotated[
        str | None, typer.Option(help="The tag that names a structure, if it is not obvious.")
    ] = None,
    out: Annotated[Path, typer.Option(help="The file to write.")] = DEFAULT_PORTFOLIO,
    as_json: JsonOption = False,
) -> None:
    """Draft a commented portfolio file from what an InfluxDB holds.

    Credentials come from SHM_OPS_INFLUX_TOKEN, or SHM_OPS_INFLUX_USERNAME and _PASSWORD.
    """
    from contextlib import closing

    from shm_ops.config import load_portfolio
    from shm_ops.config.load import validated
    from shm_ops.config.schema import StoreSection
    from shm_ops.onboarding.draft import draft_portfolio
    from shm_ops.pipeline import open_store

    if out.exists():
        raise InputError(f"{out} exists already: move it, or choose another file with --out")
    section = validated(StoreSection, {"url": url, "database": database, "org": org})
    with closing(open_store(section)) as store, progress_bar() as progress:
        text = draft_portfolio(store, section, times.now(), structure_tag, progress)
    try:
        out.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {out}: {error.strerror}") from None
    found = {s.id: len(s.sensors) for s in load_portfolio(out).structures}
    if as_json:
        print_json({"file": str(out), "sensors": found})
    else:
        typer.echo(
            f"Wrote {out} (structures: {len(found)}, sensors: {sum(found.values())}). "
            "Go through each CHECK in it, then run `shm-ops doctor`."
        )


def doctor(
    structures: StructuresArgument = None,
    portfolio: PortfolioOption = DEFAULT_PORTFOLIO,
    as_json: JsonOption = False,
) -> None:
    """Check the file, stores, data and Grafana, and give the fix for each finding."""
    from rich.text import Text

    from shm_ops.onboarding.doctor import examine
    from shm_ops.pipeline import open_workspace

    with open_workspace(portfolio) as workspace, progress_bar() as progress:
        findings = list(examine(workspace, workspace.portfolio.select(structures), progress))
    if as_json:
        print_json([asdict(finding) for finding in findings])
    else:
        for finding in findings:
            level = f"{finding.level:<8} ", _STYLES[finding.level]
            fix = f"\n{'':8} Fix: {finding.fix}" if finding.fix else ""
            line = Text.assemble(level, f"{finding.subject}: {finding.message}{fix}")
            console().print(line, soft_wrap=True)
    if any(finding.level == "problem" for finding in findings):
        raise typer.Exit(1)


def schema() -> None:
    """Print the portfolio file's JSON schema, for editors."""
    from shm_ops.config import json_schema

    print_json(json_schema())
