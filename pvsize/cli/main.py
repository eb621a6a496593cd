"""The `pvsize` command: finds its subcommands, and turns errors into exit codes."""

import atexit
import gc
import io
import os
import sys
from importlib import import_module
from typing import Any

import click

from pvsize import __version__
from pvsize.cli import exit_codes
from pvsize.core.errors import InputError
from pvsize.core.safe_text import terminal_text

COMMANDS = (
    "init",
    "solve",
    "evaluate",
    "hosting",
    "sweep",
    "powerflow",
    "profile",
    "report",
    "compare",
    "reproduce",
)

_ALLOCATIONS_PER_COLLECTION = 100_000
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


class _Commands(click.Group):
    """Imports a subcommand only when it is run or listed."""

    def __init__(self, **settings: Any) -> None:
        # Click suggests a mistyped name from this table, so it needs the names before the imports.
        settings["commands"] = [click.Command(name) for name in COMMANDS]
        super().__init__(**settings)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return getattr(import_module(f"pvsize.cli.{cmd_name}"), cmd_name)

    def invoke(self, ctx: click.Context) -> Any:
        _spell_out_unprintable_names()
        _use_one_thread_by_default()
        _collect_garbage_seldom()
        try:
            return super().invoke(ctx)
        except InputError as error:
            click.echo(f"Error: {terminal_text(error, keep_newlines=True)}", err=True)
            ctx.exit(exit_codes.BAD_INPUT)
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            ctx.exit(exit_codes.INTERRUPTED)


def _spell_out_unprintable_names() -> None:
    """Redirected output on Windows is in a code page, which lacks most of the world's letters."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _use_one_thread_by_default() -> None:
    """The matrices are too small to gain from threads. The libraries read this as they load."""
    if not any(name in os.environ for name in _THREAD_VARIABLES):
        os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))


def _collect_garbage_seldom() -> None:
    """Imports and the model make many lasting objects; sweeping them costs a tenth of a solve."""
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    atexit.register(gc.freeze)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="pvsize")
def main() -> None:
    """Site and size PV plants on a radial feeder, with a proven gap and an AC-verified plan.

    Try 'pvsize solve ieee33', or start on your own feeder with 'pvsize init DIR'.

    \b
    Exit codes:
      0    a verified plan
      2    bad input
      3    infeasible
      4    no verified plan (time limit or solver failure)
      130  interrupted
    """
