"""The `wifiest` command. Each subcommand is the attribute `command` of the module with its name."""

import gc
import os
import sys
import warnings
from importlib import import_module
from typing import Annotated

import typer

from wifiest._support.compile_progress import COMPILING, WATCHERS
from wifiest._support.errors import InputError, SettingError, WifiestWarning
from wifiest._version import __version__
from wifiest.cli.streams import drop, outlasting_readers
from wifiest.cli.terminal import say, show_compiling, show_warning, stop_progress

__all__ = ["main"]

_COMMANDS = (
    *("estimate", "slots", "inspect", "measure", "compare", "report", "watch", "batch"),
    *("simulate", "ns3", "sensor", "hmm", "relay", "figures"),
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"wifiest {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """How many stations are competing for an 802.11 channel? Start with: wifiest estimate FILE --plot out.png"""


def _application(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        context_settings={"help_option_names": ["-h", "--help"]},
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    app.callback()(_root)
    for name in [name for name in _COMMANDS if arguments[:1] == [name]] or _COMMANDS:
        command = import_module(f"wifiest.cli.{name}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name, no_args_is_help=True)
        else:
            app.command(name)(command)
    return app


def main(arguments: list[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    arguments = sys.argv[1:] if arguments is None else arguments
    with warnings.catch_warnings(), outlasting_readers():
        warnings.simplefilter("always", WifiestWarning)
        warnings.showwarning = show_warning
        try:
            try:
                _application(arguments)(arguments, prog_name="wifiest")
            finally:
                sys.stdout.flush()
        except SystemExit as stop:
            return int(stop.code or 0)
        except InputError as error:
            say(f"error: {error}")
            return 2 if isinstance(error, SettingError) else 1
        except BrokenPipeError:
            drop(sys.stdout)
            return 1
        except OSError as error:
            say(f"error: {error.filename or 'output'}: {error.strerror or error}.")
            if error.filename is None:
                drop(sys.stdout)
            return 1
        except KeyboardInterrupt:
            return 130
    return 0


def run() -> None:
    """The program. Collecting garbage among what imports and the compiler leave, or at the end, only takes time."""
    gc.set_threshold(250_000)
    WATCHERS.append(show_compiling)
    status = main()
    if COMPILING.is_set():  # in a thread, for which an orderly exit would wait
        stop_progress()
        os._exit(status)
    gc.freeze()
    sys.exit(status)
