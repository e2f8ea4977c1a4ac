"""The ``skrank`` command.

``--help`` must not wait for NumPy. So the modules that define options reach public names through
the lazy attributes of `skrank`, and import private names inside their functions.
"""

import atexit
import gc
import sys
from collections.abc import Sequence
from itertools import pairwise

from skrank._cli import terminal

__all__ = ["main"]

_INTERRUPTED = 130
_OBJECTS_PER_COLLECTION = 200_000


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    if arguments is None:
        # By default the collector takes a fifth of the time of importing, reading and exiting.
        gc.set_threshold(_OBJECTS_PER_COLLECTION)
        atexit.register(gc.freeze)
    arguments = _with_passage_size(sys.argv[1:] if arguments is None else arguments)
    flags: list[str] = []
    try:
        from skrank._cli.app import app, options_of

        flags = options_of(arguments[0]) if arguments else []
        with terminal.session(flags):
            return app(arguments or ["--help"], prog_name="skrank", standalone_mode=False) or 0
    except KeyboardInterrupt:
        return _INTERRUPTED
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        terminal.report_error(error, flags)
        return 1
    except Exception as error:
        # The class of a usage error is Click's in some versions of Typer, and private in others.
        if not hasattr(error, "format_message"):
            raise
        command = getattr(getattr(error, "ctx", None), "command_path", "skrank")
        terminal.note(f"skrank: error: {error.format_message()} (see '{command} --help')")
        return 2


def _with_passage_size(arguments: Sequence[str]) -> list[str]:
    """Rewrite ``--passages N`` as ``--passage-size N``, since Typer has no optional values."""
    spelt = []
    for argument, following in pairwise([*arguments, ""]):
        flag, _, value = argument.partition("=")
        is_sized = flag == "--passages" and (value or following).isdecimal()
        spelt.append(argument.replace(flag, "--passage-size") if is_sized else argument)
    return spelt
