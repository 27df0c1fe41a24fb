"""`v2xlab gauntlet`: any scheme against every attack."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .sweep import Jobs, Scheduler, raise_failures, run_with_progress


def gauntlet(
    scheme: Annotated[str, typer.Argument(metavar="SCHEME", help="A built-in scheme, or file.py:Class.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write, or to resume.")],
    experiment: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="A YAML file or a ready experiment. By default, 8 s of `flood`."),
    ] = None,
    overrides: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a key of every run.")
    ] = None,
    seeds: Annotated[int, typer.Option(min=1, max=1000, metavar="N", help="Seeds 1 to N.")] = 3,
    attacks: Annotated[
        list[str] | None,
        typer.Option("--attack", metavar="NAME", help="Only this attack, or file.py:Class; may be repeated."),
    ] = None,
    scheduler: Scheduler = None,
    jobs: Jobs = None,
) -> None:
    """Run a scheme against every attack, beside `ideal` and `facilitated`, and print its scorecard."""
    from ..sweep.gauntlet import make_gauntlet, write_scorecard

    planned = make_gauntlet(scheme, experiment, overrides or (), seeds, attacks or ())
    record = run_with_progress(planned.sweep, out, jobs, scheduler)
    _print_scorecard(write_scorecard(planned, record, out))
    typer.echo(f"Scorecard: {out / 'gauntlet.html'}")
    raise_failures(record)


def _print_scorecard(card: dict[str, Any]) -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from ...dashboards import scorecard

    table = Table(scorecard.HEADINGS[0])
    table.columns[0].no_wrap = True
    for heading in scorecard.HEADINGS[1:]:
        table.add_column(heading.replace(" ", "\n"), justify="right", no_wrap=True)
    table.collapse_padding, table.pad_edge = True, False
    for row in scorecard.worst_first(card["attacks"]):
        table.add_row(
            *(Text(cell.text, "bold red" if cell.alarming else "") for cell in scorecard.cells(row))
        )
    console = Console(highlight=False)
    console.print(Text(scorecard.verdict(card), "bold"), soft_wrap=True)
    for text in scorecard.alarms(card):
        console.print(Text(text, "bold red"))
    console.print(table, Text(scorecard.method(card)))
