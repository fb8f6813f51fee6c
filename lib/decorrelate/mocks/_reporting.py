"""Telling whoever waits for the mocks how many boxes are done."""

import sys
import time
from collections.abc import Iterator

from .._support.progress import can_show_a_bar, is_silenced, progress

_LABEL = "Boxes of mocks"


def report_boxes(costs: Iterator[int], n_boxes: int, total_cost: int) -> Iterator[int]:
    """Pass on the cost of each box as it is finished, and report on stderr meanwhile."""
    if is_silenced():
        return costs
    if can_show_a_bar():
        return progress(costs, _LABEL, total=n_boxes)
    # A bar would litter a log, but minutes of silence would look like a hang.
    return _with_a_line_for_each(costs, n_boxes, total_cost)


def _with_a_line_for_each(costs: Iterator[int], n_boxes: int, total_cost: int) -> Iterator[int]:
    start = time.monotonic()
    print(f"{_LABEL}: 0 of {n_boxes} done", file=sys.stderr, flush=True)
    cost_so_far = 0
    for n_done, cost in enumerate(costs, start=1):
        elapsed = time.monotonic() - start
        cost_so_far += cost
        line = f"{_LABEL}: {n_done} of {n_boxes} done, {_clock(elapsed)} elapsed"
        if n_done < n_boxes:
            remaining = elapsed * (total_cost - cost_so_far) / cost_so_far
            line += f", about {_clock(remaining)} remaining"
        print(line, file=sys.stderr, flush=True)
        yield cost


def _clock(seconds: float) -> str:
    minutes, spare_seconds = divmod(round(seconds), 60)
    return f"{minutes:02d}:{spare_seconds:02d}"
