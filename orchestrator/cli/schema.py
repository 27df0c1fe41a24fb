"""`v2xlab schema`."""

import typer


def schema() -> None:
    """Print the JSON Schema of experiment files, for an editor to complete and check them."""
    from ..experiment.starter import schema_text

    typer.echo(schema_text().encode(), nl=False)
