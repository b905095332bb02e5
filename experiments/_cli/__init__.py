"""The command line. Each command imports what it needs, so that --help is quick."""

import atexit
import gc
import sys
from typing import Annotated

import typer

import mmopt
from mmopt._errors import InputError
from mmopt.experiments._cli import catalogue, compare, diagnose_and_tune, entries, report, studies
from mmopt.experiments._messages import say

app = typer.Typer(
    help="Compare niching optimisers: run studies, and turn anyone's results into tables for a paper.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    studies.reproduce,
    diagnose_and_tune.diagnose,
    diagnose_and_tune.tune,
    studies.run,
    report.report,
    report.manuscript,
    studies.bundle,
    compare.compare,
    entries.score,
    entries.export,
    studies.merge,
    catalogue.check,
):
    app.command()(command)
app.command("list")(catalogue.list_)


def main() -> None:
    # The libraries create a million lasting objects, and the collector would go over them again and again.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # For terminals that have no ± or χ.
    try:
        app(prog_name="mmopt")
    except InputError as error:
        say(f"mmopt: {error}")
        sys.exit(2)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"mmopt {mmopt.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass
