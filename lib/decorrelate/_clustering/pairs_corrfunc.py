"""Corrfunc as a pair counter, kept from harming the process that calls it."""

import ctypes
import functools
import os
import re
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from queue import SimpleQueue
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.checks import Array
from .._support.files import scratch
from .._support.optional import require

Rows = list[tuple]  # Corrfunc's result: a row for each cell, with its pairs in place 4

_MAX_CELLS = 10_000  # in one call, which keeps arrays of the grid's size on the stack
# Where a galaxy has few neighbours, the kernel without vector instructions is the fastest.
_SPARSE = {"isa": 0, "xbin_refine_factor": 1, "ybin_refine_factor": 1}
_ONE_AT_A_TIME = threading.Lock()  # each call swaps the signal handlers of the whole process
_INTERRUPTED = "interrupt_status_DDrppi_double"
_RECEIVED = re.compile(rb"Received signal = .*?\(signo = (\d+)\)\. Aborting \n")
_library = functools.cache(ctypes.CDLL)


@contextmanager
def corrfunc_counter(
    rp: Array, pi: Array, steps: NDArray | None, *, threads: int, sparse: bool
) -> Iterator[Callable[[Array, Array], NDArray]]:
    """A counter of pairs. ``steps`` are the edges ``pi`` as multiples of one length, if any."""
    n_cells = 1 if steps is None else int(steps[-1])
    options = {"periodic": False, "pimax": float(n_cells)}
    options |= _SPARSE if sparse else {}

    def cumulative(own: Array, near: Array, reach: float) -> NDArray:
        """Pairs below each multiple of reach / n_cells. Corrfunc's cells are 1 long in z."""
        if not reach:
            return np.zeros((len(rp) - 1, 2), dtype=np.int64)
        stretch = n_cells / reach
        # Its default mesh is far too fine for sparse tracers.
        mesh = int(np.clip(np.cbrt(own.shape[1] / (5 if sparse else 20)), 4, 100))
        points: dict[str, Any] = {"X1": own[0], "Y1": own[1], "Z1": own[2] * stretch}
        points["autocorr"] = int(near is own)  # which visits each pair once, and counts it twice
        # Starting threads costs more than they save here, and far more on a busy machine.
        points["nthreads"] = 1 if sparse and own.shape[1] < 20_000 else threads
        if near is not own:
            points |= {"X2": near[0], "Y2": near[1], "Z2": near[2] * stretch}
        rows = []
        for file in binfiles:
            arguments = {"binfile": file, "max_cells_per_dim": mesh, **points, **options}
            while (found := attempt(arguments)) is None:
                continue  # after a signal that the caller ignores or survives
            rows += found
        cells = np.array([row[4] for row in rows], dtype=np.int64).reshape(-1, n_cells)
        return np.hstack([0 * cells[:, :1], cells.cumsum(axis=1)])

    def count(own: Array, near: Array) -> NDArray:
        if steps is not None:
            return np.diff(cumulative(own, near, pi[-1])[:, steps])
        return np.diff(np.hstack([cumulative(own, near, edge)[:, 1:] for edge in pi]))

    with scratch() as folder, _sheltered() as attempt:
        bins, per_call = np.column_stack([rp[:-1], rp[1:]]), _MAX_CELLS // n_cells
        binfiles = []
        for start in range(0, len(bins), per_call):
            binfiles.append(os.path.join(folder, str(start)))
            np.savetxt(binfiles[-1], bins[start : start + per_call])
        yield count


@contextmanager
def _sheltered() -> Iterator[Callable[[dict[str, Any]], Rows | None]]:
    """`_attempt`, off the main thread, where KeyboardInterrupt could strike as it tidies up."""
    if threading.current_thread() is not threading.main_thread():
        yield _attempt
        return
    # Unlike an executor's locks, these queues are safe to interrupt.
    requests: SimpleQueue = SimpleQueue()
    replies: SimpleQueue = SimpleQueue()

    def serve() -> None:
        for arguments in iter(requests.get, None):
            try:
                replies.put(_attempt(arguments))
            except Exception as error:
                replies.put(error)

    def attempt(arguments: dict[str, Any]) -> Rows | None:
        requests.put(arguments)
        if isinstance(reply := replies.get(), Exception):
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


def _attempt(arguments: dict[str, Any]) -> Rows | None:
    """One call of the C function under DDrppi, or None if a signal cut it short.

    Corrfunc takes over three signals, ignored or not. On receiving one it names it on stderr,
    sets a flag that it never clears, and returns with its own handlers still in place. So we put
    back the caller's handlers, clear the flag, and raise the signal again for the caller.
    """
    module = require("Corrfunc._countpairs", "corrfunc")
    with _ONE_AT_A_TIME, tempfile.TemporaryFile() as log:
        with ExitStack() as undo:
            stderr = os.dup(2)
            undo.callback(os.close, stderr)
            undo.callback(os.dup2, stderr, 2)
            os.dup2(log.fileno(), 2)
            sigaction = _library(None).sigaction  # unlike signal.signal, works on any thread
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                action = ctypes.create_string_buffer(512)  # room for any system's struct
                sigaction(number, None, action)
                undo.callback(sigaction, number, action, None)
            result = module.countpairs_rp_pi(**arguments)
        flag = ctypes.c_int(0)
        with suppress(ValueError):  # a later release may have no such flag
            flag = ctypes.c_int.in_dll(_library(module.__file__), _INTERRUPTED)
        interrupted, flag.value = flag.value, 0
        log.seek(0)
        printed = log.read()
        if other_output := _RECEIVED.sub(b"", printed):
            os.write(2, other_output)
        for received in _RECEIVED.findall(printed):
            signal.raise_signal(int(received))
    if result is None and not interrupted:
        raise InterruptedError("Corrfunc failed for the reason it printed; try the scipy engine")
    return result[0] if result else None
