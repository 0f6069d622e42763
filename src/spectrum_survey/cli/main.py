"""The table of commands, and the one place where errors become messages and exit statuses."""

from __future__ import annotations

import ast
import atexit
import gc
import sys
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from spectrum_survey import __version__
from spectrum_survey.cli.console import complain
from spectrum_survey.core.errors import InputError, SetupError

# Name: "module:function" under cli/.
COMMANDS = {
    "demo": "demo:command",
    "init": "init:command",
    "fly": "fly:command",
    "simulate": "simulate:command",
    "check": "check:command",
    "map": "map:command",
    "gazebo": "gazebo:command",
    "finish": "finish:command",
    "locate": "locate:command",
    "place-sensors": "place_sensors:command",
    "plan": "plan:command",
    "sensor": "sensor:command",
    "bench": "bench:command",
    "dataset": "dataset:command",
    "train": "train:command",
    "start": "operate:start",
    "pause": "operate:pause",
    "resume": "operate:resume",
    "return": "operate:return_home",
    "land": "operate:land",
}


def _print_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


def _root(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Map radio signal strength with a PX4 drone, or from logs."""


def _summary(module: str, function: str) -> str | None:
    """A command's docstring, without the wait for all that its module imports."""
    tree = ast.parse(Path(__file__).with_name(f"{module}.py").read_bytes())
    return next(ast.get_docstring(f) for f in tree.body if isinstance(f, ast.FunctionDef) and f.name == function)


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:  # the process is ours
        arguments = sys.argv[1:]
        atexit.register(gc.freeze)  # collecting the libraries' objects on the way out takes a tenth of a small `map`
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_root)
    # Importing only the chosen command keeps `land` quick on a small computer.
    for name in [name for name in arguments[:1] if name in COMMANDS] or COMMANDS:
        module, _, function = COMMANDS[name].partition(":")
        if name in arguments:
            app.command(name)(getattr(import_module(f"spectrum_survey.cli.{module}"), function))
        else:  # it can only be listed
            app.command(name, help=_summary(module, function))(lambda: None)
    try:
        app(arguments, prog_name="spectrum-survey")
    except InputError as error:
        complain(f"error: {error}")
        sys.exit(2)
    except (SetupError, OSError) as error:
        complain(f"error: {error}")
        sys.exit(1)
