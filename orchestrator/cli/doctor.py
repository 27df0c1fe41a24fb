"""`v2xlab doctor`."""

import typer


def doctor() -> None:
    """Show what this host can run, and how to mend what it cannot. Exits 1 if containers cannot run."""
    from ..runtimes.containers.host_check import Grade, check_host

    colours = {Grade.OK: "green", Grade.NOTE: "yellow", Grade.PROBLEM: "red"}
    healthy = True
    for grade, subject, text in check_host(lambda notice: typer.echo(notice, err=True)):
        typer.echo(f"{typer.style(f'{grade:<8}', fg=colours[grade])}{subject:<12}{text}")
        healthy &= grade is not Grade.PROBLEM
    if not healthy:
        raise typer.Exit(1)
