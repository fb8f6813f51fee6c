"""A bar for long work: on a terminal or in a notebook, and never in a pipe."""

import os
import sys
import threading
from collections.abc import Iterable, Iterator, Sized
from typing import TypeVar

Step = TypeVar("Step")

_DELAY = 2.0  # seconds before a bar appears
_TICK = 0.5  # seconds between its redrawings
_FORMAT = "{desc}: {n_fmt} of {total_fmt} done |{bar:20}| {elapsed}"
_shown = threading.Lock()  # held by the outermost loop, which alone has a bar


def progress(steps: Iterable[Step], doing: str, total: int | None = None) -> Iterator[Step]:
    """The steps, counted on stderr once they have taken a while. TQDM_DISABLE=1 turns this off."""
    if total is None and isinstance(steps, Sized):
        total = len(steps)
    has_bar = not is_silenced() and can_show_a_bar() and _shown.acquire(blocking=False)
    if not has_bar:
        yield from steps
        return
    try:
        yield from _counted(steps, doing, total)
    finally:
        _shown.release()


def is_silenced() -> bool:
    """Whether the user wants no reports of progress, or there is nowhere to write them."""
    return bool(os.environ.get("TQDM_DISABLE")) or sys.stderr is None


def can_show_a_bar() -> bool:
    """Whether stderr is a terminal or a notebook, where a line can be redrawn."""
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or sys.stderr.isatty()


def _counted(steps: Iterable[Step], doing: str, total: int | None) -> Iterator[Step]:
    from tqdm import tqdm  # the plain bar, since the notebook's needs ipywidgets

    bar = tqdm(desc=doing, total=total, delay=_DELAY, miniters=0, leave=False, bar_format=_FORMAT)
    finished = threading.Event()

    def tick() -> None:  # one step may take minutes, and the clock must run meanwhile
        while not finished.wait(_TICK):
            bar.update(0)

    clock = threading.Thread(target=tick, daemon=True)
    clock.start()
    try:
        for step in steps:
            yield step
            bar.n += 1
    finally:
        finished.set()
        clock.join()
        bar.close()
