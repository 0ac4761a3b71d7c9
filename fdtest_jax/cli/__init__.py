"""The command `fdtest`: flags in, text out. Private but for `main`."""

import importlib
import os
import sys
from collections.abc import Sequence

from .parser import parse


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    flags = parse(arguments)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console that lacks θ must not lose the result
            stream.reconfigure(errors="backslashreplace")
    try:
        importlib.import_module(f".{flags.command}", __name__).run(flags)  # JAX loads only now
        sys.stdout.flush()
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, OSError) as error:
        print(f"fdtest: error: {flags.reword(str(error))}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        resumable = " The same command carries on." * (flags.command == "sweep")
        print(f"\nfdtest: interrupted.{resumable}", file=sys.stderr)
        return 130
    return 0
