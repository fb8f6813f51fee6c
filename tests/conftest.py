import importlib.util
from functools import partial

import matplotlib
from sockets import use_socket_files

from references import agree, as_outputs, printed

matplotlib.use("agg")
use_socket_files()


def pytest_collection_modifyitems(items):
    """Make nbval compare what a cell prints, allowing for rounding on other processors."""
    for item in items:
        if hasattr(item, "compare_outputs"):
            item.compare_outputs = partial(_compare, item.compare_outputs, item.cell)


def _compare(exactly, cell, found, expected):
    found, expected = printed(found), printed(expected)
    if "needs-corrfunc" in cell.metadata.get("tags", ()) and not importlib.util.find_spec(
        "Corrfunc"
    ):
        return found.startswith("Skipped")
    return agree(found, expected) or exactly(as_outputs(found), as_outputs(expected))
