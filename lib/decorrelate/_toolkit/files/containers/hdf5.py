"""HDF5 files."""

import warnings
from collections.abc import Hashable, Iterator
from contextlib import ExitStack
from typing import IO, Any

from ...._support.optional import require
from .source import Source, as_text

_SIGNATURE = b"\x89HDF"
# The signature comes first, or after a user block of 512, 1024, ... bytes.
_SIGNATURE_PLACES = [0] + [512 * 2**doublings for doublings in range(13)]
_TABLE_HEADER = ".__table_column_meta__"  # beside a table, astropy keeps its units under this name


def is_hdf5(head: bytes) -> bool:
    """Whether a file that begins like this is HDF5."""
    return any(head.startswith(_SIGNATURE, place) for place in _SIGNATURE_PLACES)


def add_hdf5(source: Source, stream: IO[bytes], stack: ExitStack) -> None:
    """Add every dataset. One that is linked under several names is the same `Item` under each."""
    h5py = require("h5py", "formats")
    file = stack.enter_context(h5py.File(stream))
    source.note(file.attrs)

    first_names: dict[Hashable, str] = {}
    for name, node in _walk(file, ancestors=()):
        source.note(node.attrs, name)
        holds_values = getattr(node, "shape", None) is not None
        if name.endswith(_TABLE_HEADER) or not holds_values:
            continue

        is_scalar = node.shape == ()
        if node in first_names and not is_scalar:
            source.link(name, first_names[node])
        else:
            first_names[node] = name
            _add_dataset(source, name, node)


def _walk(group: Any, ancestors: tuple) -> Iterator[tuple[str, Any]]:
    """Everything below a group, through soft links but not round in circles or to other files."""
    h5py = require("h5py", "formats")
    ancestors = (group, *ancestors)
    for child in group:
        node = _open_child(group, child)
        if node is None or node in ancestors:
            continue
        yield child, node
        if isinstance(node, h5py.Group):
            for name, below in _walk(node, ancestors):
                yield f"{child}/{name}", below


def _open_child(group: Any, child: str) -> Any:
    """A group or dataset. None for a link to another file, or one that leads nowhere."""
    h5py = require("h5py", "formats")
    link = group.get(child, getlink=True)
    if isinstance(link, h5py.ExternalLink):
        return None
    if isinstance(link, h5py.SoftLink):
        child = link.path  # opened by its target's name, a linked table can still find its units

    try:
        return group[child]
    except (KeyError, RuntimeError):
        if isinstance(link, h5py.HardLink):
            raise
        return None


def _add_dataset(source: Source, name: str, node: Any) -> None:
    source.add(name, node.shape, node.dtype, lambda: node[()])
    unit = node.attrs.get("unit", node.attrs.get("units", ""))
    source.set_unit(name, as_text(unit))

    lines = node.file.get(node.name + _TABLE_HEADER)
    if lines is None:
        return
    table_meta = require("astropy.table.meta", "formats")
    with warnings.catch_warnings(action="ignore"):  # about units that astropy does not know
        header = table_meta.get_header_from_yaml(map(as_text, lines))
    source.note(header.get("meta", {}), name)
    for column in header["datatype"]:
        source.set_unit(f"{name}/{column['name']}", column.get("unit", ""))
