"""The ``mpcci`` command."""

import argparse
import importlib
import io
import os
import sys
from collections.abc import Sequence

from mpcci.cli.terminal import complain
from mpcci.errors import collecting_warnings, reason, was_interrupted
from mpcci.version import __version__

_COMMANDS = ("price", "hedge", "fit", "study", "plot", "reproduce")
_FAILED, _INTERRUPTED, _PIPE_CLOSED = 1, 130, 141


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    parser = argparse.ArgumentParser(
        prog="mpcci",
        description="Highest and lowest arbitrage-free prices under uncertain volatility.",
    )
    parser.add_argument("--version", action="version", version=f"mpcci {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    arguments = sys.argv[1:] if arguments is None else arguments
    # A command that is named does not wait for the others to load.
    for name in [word for word in arguments[:1] if word in _COMMANDS] or _COMMANDS:
        module = importlib.import_module(f"mpcci.cli.{name}")
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    options = parser.parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        with collecting_warnings() as warnings:
            code = options.run(options)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except (Exception, KeyboardInterrupt) as error:
        if was_interrupted(error):
            complain("interrupted")
            return _INTERRUPTED
        complain(f"error: {reason(error)}")
        return _FAILED
    for warning in dict.fromkeys(warnings):
        complain(f"warning: {warning}")
    return code
