"""Results go to stdout; notes, warnings, errors and progress go to stderr, a line each."""

import io
import json
import os
import sys
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import skrank
from skrank._cli.wording import in_options
from skrank._utils.output import printable

_COMPILING = "Compiling skrank's engine. This takes some seconds, and is kept for next time."


def note(message: str) -> None:
    sys.stderr.write(printable(" ".join(map(str.strip, message.splitlines()))) + "\n")
    sys.stderr.flush()


def counted(number: int, one: str, several: str) -> str:
    return f"{number:,} {one if number == 1 else several}"


def report_error(error: Exception, options: Collection[str]) -> None:
    message = in_options(str(error), options) or type(error).__name__
    if isinstance(error, OSError) and error.strerror:
        message = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    note(" ".join(["skrank: error:", message, *getattr(error, "__notes__", ())]))


def emit(text: str) -> None:
    with _stdout() as stdout:
        stdout.write(text)


def emit_json(value: Any) -> None:
    emit(json.dumps(value, indent=2, allow_nan=False) + "\n")


def emit_run(run: "skrank.Run", output: Path | None, tag: str) -> None:
    if output is not None and str(output) != "-":
        skrank.io.write_run(run, output, tag=tag)
        note(f"Wrote the rankings of {counted(len(run), 'query', 'queries')} to {output}")
    elif sys.stdout.isatty():
        skrank.io.write_run(run, text := io.StringIO(), tag=tag)
        emit(printable(text.getvalue(), keep="\n"))
    else:
        with _stdout() as stdout:
            skrank.io.write_run(run, stdout, tag=tag)


@contextmanager
def _stdout() -> Iterator[Any]:
    """Flush after the block, so that a write error is reported once, and not again at exit."""
    try:
        yield sys.stdout
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise


@contextmanager
def session(options: Collection[str]) -> Iterator[None]:
    """Write UTF-8 to files and pipes, and show each warning once, as a line."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        encoding = sys.stdout.encoding if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    shown = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            note(f"skrank: warning: {in_options(str(message), options)}")

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield


@contextmanager
def working(activity: str) -> Iterator[Callable[[str], None]]:
    """Show a spinner on a terminal, and yield a function that changes its label."""
    if not sys.stderr.isatty():
        yield lambda activity: None
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    console = Console(stderr=True, soft_wrap=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as progress:
        task = progress.add_task(printable(activity))
        yield lambda activity: progress.update(task, description=printable(activity))


@contextmanager
def announcing_compilation() -> Iterator[None]:
    """Explain the pause if Numba has to compile, which it does only when its cache is cold."""
    from skrank._utils.concurrency import before_numba

    with ExitStack() as stack:
        if "numba" in sys.modules:
            stack.enter_context(_listening_to_numba())
        else:  # Importing Numba takes longer than a search, and a command may not need it.
            before_numba.append(lambda: stack.enter_context(_listening_to_numba()))
            stack.callback(before_numba.clear)
        yield


@contextmanager
def _listening_to_numba() -> Iterator[None]:
    from numba.core import event

    class Announcer(event.Listener):
        announced = False

        def on_start(self, _: event.Event) -> None:
            if not self.announced:
                self.announced = True
                note(_COMPILING)

        def on_end(self, _: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield
