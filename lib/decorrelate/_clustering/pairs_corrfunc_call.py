"""Calling Corrfunc's C function, and keeping it from harming the process that calls it.

Corrfunc takes over three signals, ignored or not. On receiving one it names it on stderr, sets a
flag that it never clears, and returns with its own handlers still in place. So we put back the
caller's handlers, clear the flag, and raise the signal again for the caller.
"""

import ctypes
import functools
import os
import re
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from queue import SimpleQueue
from types import ModuleType
from typing import IO

from .._support.optional import require

Arguments = dict[str, object]
Rows = list[tuple]  # Corrfunc's result: a row for each cell

_EXTENSION = "Corrfunc._countpairs"
_STDERR = 2
_SIGACTION_BYTES = 512  # room for any system's struct
_INTERRUPT_FLAG = "interrupt_status_DDrppi_double"
_SIGNAL_NOTICE = re.compile(rb"Received signal = .*?\(signo = (\d+)\)\. Aborting \n")
# conda-forge builds for any processor, and that build says so as it is imported. Its user has
# nothing to mend.
_VECTOR_NOTICE = re.compile(
    rb"\[Warning\] The CPU supports [\w.]+ but the compiler does not\. +"
    rb"Can you try another compiler\?\n"
)

_ONE_AT_A_TIME = threading.Lock()  # each call swaps the signal handlers of the whole process
_load_library = functools.cache(ctypes.CDLL)


def import_extension() -> ModuleType:
    """Corrfunc's compiled module, imported without its notices about vector instructions."""
    if _EXTENSION in sys.modules:
        return require(_EXTENSION, "corrfunc")
    with _ONE_AT_A_TIME, tempfile.TemporaryFile() as log:
        try:
            with _stderr_into(log):
                return require(_EXTENSION, "corrfunc")
        finally:
            _pass_on(log)


@contextmanager
def safe_caller() -> Iterator[Callable[[Arguments], Rows]]:
    """A function that calls Corrfunc with these arguments, and returns its rows."""
    with _off_the_main_thread() as attempt:

        def call(arguments: Arguments) -> Rows:
            rows = None
            while rows is None:  # again after a signal that the caller ignores or survives
                rows = attempt(arguments)
            return rows

        yield call


@contextmanager
def _off_the_main_thread() -> Iterator[Callable[[Arguments], Rows | None]]:
    """`_attempt`, off the main thread, where KeyboardInterrupt could strike as it tidies up."""
    if threading.current_thread() is not threading.main_thread():
        yield _attempt
        return

    # Unlike an executor's locks, these queues are safe to interrupt.
    requests: SimpleQueue[Arguments | None] = SimpleQueue()
    replies: SimpleQueue[Rows | Exception | None] = SimpleQueue()

    def serve() -> None:
        while True:
            arguments = requests.get()
            if arguments is None:
                return
            try:
                replies.put(_attempt(arguments))
            except Exception as error:
                replies.put(error)

    def attempt(arguments: Arguments) -> Rows | None:
        requests.put(arguments)
        reply = replies.get()
        if isinstance(reply, Exception):
            raise reply
        return reply

    thread = threading.Thread(target=serve, daemon=True)
    try:
        thread.start()
        yield attempt
    finally:
        requests.put(None)
        if thread.is_alive():
            thread.join()


def _attempt(arguments: Arguments) -> Rows | None:
    """One call of the C function under DDrppi, or None if a signal cut it short."""
    extension = import_extension()
    with _ONE_AT_A_TIME, tempfile.TemporaryFile() as log:
        with _stderr_into(log), _handlers_restored():
            result = extension.countpairs_rp_pi(**arguments)
        was_interrupted = _clear_interrupt_flag(extension)
        _pass_on(log)

    if result is not None:
        return result[0]
    if was_interrupted:
        return None
    raise InterruptedError("Corrfunc failed for the reason it printed; try the scipy engine")


@contextmanager
def _stderr_into(log: IO[bytes]) -> Iterator[None]:
    """Send to a file whatever the process writes to stderr, from C or from any thread."""
    original = os.dup(_STDERR)
    try:
        os.dup2(log.fileno(), _STDERR)
        yield
    finally:
        os.dup2(original, _STDERR)
        os.close(original)


@contextmanager
def _handlers_restored() -> Iterator[None]:
    """Afterwards, put back the handlers of the three signals that Corrfunc takes over."""
    sigaction = _load_library(None).sigaction  # unlike signal.signal, works on any thread
    with ExitStack() as undo:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            saved = ctypes.create_string_buffer(_SIGACTION_BYTES)
            sigaction(number, None, saved)
            undo.callback(sigaction, number, saved, None)
        yield


def _clear_interrupt_flag(extension: ModuleType) -> bool:
    """Clear Corrfunc's record that a signal came, and return whether one had."""
    library = _load_library(extension.__file__)
    try:
        flag = ctypes.c_int.in_dll(library, _INTERRUPT_FLAG)
    except ValueError:  # a later release may have no such flag
        return False
    was_set = flag.value != 0
    flag.value = 0
    return was_set


def _pass_on(log: IO[bytes]) -> None:
    """Write out what was held back from stderr, less Corrfunc's notices. Raise their signals."""
    log.seek(0)
    printed = log.read()
    other_output = _SIGNAL_NOTICE.sub(b"", printed)
    other_output = _VECTOR_NOTICE.sub(b"", other_output)
    if other_output:
        os.write(_STDERR, other_output)
    for number in _SIGNAL_NOTICE.findall(printed):
        signal.raise_signal(int(number))
