"""The `covermap` command: one module per command, each listed in `COMMANDS`.

Commands import the library inside their functions, so that `covermap --help` answers at once.
"""

import atexit
import gc
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Annotated

import typer

from covermap import CovermapError, CovermapWarning, __version__
from covermap_service.cli import (
    archive,
    compare,
    demo,
    doi,
    export,
    fetch,
    fit,
    inspect,
    keys,
    link,
    map,
    models,
    places,
    plan,
    query,
    rays,
    serve,
    simulate,
    siting,
)
from covermap_service.cli.display import complain
from covermap_service.cli.groups import with_groups

COMMANDS: dict[str, Callable[..., None]] = {
    "map": map.run,
    "fetch": fetch.run,
    "export": export.run,
    "lookup": query.lookup,
    "share": query.share,
    "places": places.run,
    "plan": plan.run,
    "site": siting.site,
    "channels": siting.channels,
    "inspect": inspect.run,
    "link": link.run,
    "rays": rays.run,
    "compare": compare.run,
    "simulate": simulate.run,
    "doi": doi.run,
    "models": models.run,
    "fit": fit.run,
    "demo": demo.run,
    "serve": serve.run,
    "export-project": archive.export_project,
    "import-project": archive.import_project,
}

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for name, command in COMMANDS.items():
    app.command(name)(with_groups(command))
app.add_typer(keys.app, name="keys")


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"covermap {__version__}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    """Radio coverage maps that learn from measurements and say how far to trust them."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit. A user's mistake is one message; only a bug is a traceback."""
    # Collections would otherwise search the libraries' objects again and again, and once at exit.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    with warnings.catch_warnings():
        # The library warns of the very notes that each command prints in its summary.
        warnings.simplefilter("ignore", CovermapWarning)
        try:
            app(arguments, prog_name="covermap")
        except CovermapError as error:
            complain(str(error))
            sys.exit(1)
        except OSError as error:
            complain(f"{error.filename}: {error.strerror}." if error.filename else str(error))
            sys.exit(1)
