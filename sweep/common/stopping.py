"""Stop on a signal, at a place where that is safe.

A handler runs between any two bytecodes. If that is in a weakref callback or a `__del__`, Python
discards what it raises. So the handler sets a flag, and long work calls `stop_if_asked`.
"""

import contextlib
import os
import signal
import threading
from collections.abc import Iterator
from types import FrameType

_GRACE_SECONDS = 10  # for a step with no checks. Batch systems send SIGKILL after some 30.
_SIGNAL_STATUS = 128  # a shell reports a death by a signal as this plus its number

_received: int | None = None
_is_stopping = False


def stop_if_asked() -> None:
    """Raise SystemExit after SIGTERM, and KeyboardInterrupt after Ctrl-C. Any thread may call."""
    global _is_stopping  # noqa: PLW0603
    if _received is None:
        return
    _is_stopping = True
    if _received == signal.SIGINT:
        raise KeyboardInterrupt
    raise SystemExit(_SIGNAL_STATUS + _received)


@contextlib.contextmanager
def orderly_termination() -> Iterator[None]:
    """Make SIGTERM, like Ctrl-C, save the chunks that have begun and cancel batch jobs."""
    global _received, _is_stopping
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    deadline = threading.Timer(_GRACE_SECONDS, _end_abruptly)
    deadline.daemon = True

    def note(number: int, frame: FrameType | None) -> None:
        global _received
        is_first, _received = _received != signal.SIGTERM, number
        if number == signal.SIGINT:
            raise KeyboardInterrupt  # someone is waiting, and the flag is there if this is lost
        if is_first and deadline.ident is None:
            deadline.start()

    before = {signal.SIGTERM: signal.signal(signal.SIGTERM, note)}
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        before[signal.SIGINT] = signal.signal(signal.SIGINT, note)
    try:
        yield
        stop_if_asked()
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        deadline.cancel()
        _received, _is_stopping = None, False


def _end_abruptly() -> None:
    """End as by kill -9, which loses no saved run, unless an orderly stop has begun."""
    if not _is_stopping:
        os.write(2, b"Stopped. The same command resumes from the runs that are saved.\n")
        os._exit(_SIGNAL_STATUS + signal.SIGTERM)
