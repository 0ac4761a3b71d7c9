"""The command `fdtest` turns flags into calls, and results into text. Only `main` is public."""

import gc
import importlib
import os
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

from .parser import parse

__all__ = ["main", "start"]

_SIGNALLED = 128  # a shell's status for a signal is this plus its number


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    flags = parse(arguments)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console that lacks θ must not lose the result
            stream.reconfigure(errors="backslashreplace")
    try:
        command = importlib.import_module(f".{flags.command}", __name__)  # JAX loads only now
        status = command.run(flags) or 0
        sys.stdout.flush()
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141  # a shell's status for SIGPIPE
    except (ValueError, OSError) as error:
        print(f"fdtest: error: {flags.reword(str(error))}", file=sys.stderr)
        return 2
    except KeyboardInterrupt as stop:  # a sweep on several hosts names the signal that ended it
        _report_interruption(flags.command)
        return _SIGNALLED + (signal.SIGTERM if signal.SIGTERM in stop.args else signal.SIGINT)
    return status


def _report_interruption(command: str) -> None:
    remedy = " The same command carries on." if command == "sweep" else ""
    os.write(2, f"\nfdtest: interrupted.{remedy}\n".encode())  # print() may be under way


def _stop(number: int, _: object) -> NoReturn:
    """End the process at once, in response to a signal.

    A KeyboardInterrupt would be lost if it landed in an import or in the garbage collector. Files
    are written whole or not at all, so there is nothing to clean up.
    """
    try:
        _report_interruption("".join(sys.argv[1:2]))
    finally:
        os._exit(_SIGNALLED + number)


def start() -> NoReturn:
    """Run the command as a process of its own."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _stop)
    if signal.getsignal(signal.SIGTERM) is signal.SIG_DFL:
        signal.signal(signal.SIGTERM, _stop)
    # Imports make many objects but no garbage, so collect seldom, and skip them at the exit.
    gc.set_threshold(100_000)
    status = main()
    gc.freeze()
    sys.exit(status)
