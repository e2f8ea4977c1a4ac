"""Taking Ctrl-C at a safe moment."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class Interrupts:
    """Holds Ctrl-C back: in the middle of a transaction, it would leave SQLite locked.

    A second Ctrl-C is never held, and a program's own handler is left in place.
    """

    def __init__(self) -> None:
        self._pressed = self._allowed = False

    @contextmanager
    def held(self) -> Iterator[None]:
        """Raise KeyboardInterrupt only where it is `allowed`, or at the end."""
        in_main = threading.current_thread() is threading.main_thread()
        ours = in_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if ours:
            signal.signal(signal.SIGINT, self._handle)
        try:
            yield
        finally:
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)
        self._check()

    @contextmanager
    def allowed(self) -> Iterator[None]:
        """Raise it at once, and also if the code inside has turned it into another error."""
        self._check()
        self._allowed = True
        try:
            yield
        finally:
            self._allowed = False
        self._check()

    def _handle(self, *_: Any) -> None:
        again, self._pressed = self._pressed, True
        if again or self._allowed:
            raise KeyboardInterrupt

    def _check(self) -> None:
        if self._pressed:
            raise KeyboardInterrupt
