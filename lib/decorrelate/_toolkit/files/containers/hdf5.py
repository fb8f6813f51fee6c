"""HDF5 files."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO, Any

from ...._support.optional import require
from .source import Source, as_text

_TABLE_HEADER = ".__table_column_meta__"  # beside a table, astropy keeps its units under this name


def is_hdf5(head: bytes) -> bool:
    """The signature comes first, or after a user block of 512, 1024, ... bytes."""
    return any(head.startswith(b"\x89HDF", place) for place in (0, *(512 << n for n in range(13))))


def add_hdf5(source: Source, stream: IO[bytes], stack: ExitStack) -> None:
    """Add every dataset. One that is linked under several names is the same `Item` under each."""
    file = stack.enter_context(require("h5py", "formats").File(stream))
    source.note(file.attrs)
    first_names: dict[Any, str] = {}
    for name, node in _walk(file, ()):
        source.note(node.attrs, name)
        if name.endswith(_TABLE_HEADER) or getattr(node, "shape", None) is None:
            continue
        if node.shape and first_names.setdefault(node, name) != name:
            source.link(name, first_names[node])
        else:
            _add_dataset(source, name, node)


def _walk(group: Any, ancestors: tuple) -> Iterator[tuple[str, Any]]:
    """Everything below a group, through soft links but not round in circles or to other files."""
    h5py = require("h5py", "formats")
    for child in group:
        link = group.get(child, getlink=True)
        if isinstance(link, h5py.ExternalLink):
            continue
        try:
            # Opened by its target's name, a linked table can still find its units.
            node = group[link.path if isinstance(link, h5py.SoftLink) else child]
        except (KeyError, RuntimeError):
            if isinstance(link, h5py.HardLink):
                raise
            continue  # a link that leads nowhere
        if node in (group, *ancestors):
            continue
        yield child, node
        if isinstance(node, h5py.Group):
            for name, below in _walk(node, (group, *ancestors)):
                yield f"{child}/{name}", below


def _add_dataset(source: Source, name: str, node: Any) -> None:
    source.add(name, node.shape, node.dtype, lambda: node[()])
    source.set_unit(name, as_text(node.attrs.get("unit", node.attrs.get("units", ""))))
    if (lines := node.file.get(node.name + _TABLE_HEADER)) is not None:
        parse = require("astropy.table.meta", "formats").get_header_from_yaml
        with warnings.catch_warnings(action="ignore"):  # about units that astropy does not know
            header = parse(map(as_text, lines))
        source.note(header.get("meta", {}), name)
        for column in header["datatype"]:
            source.set_unit(f"{name}/{column['name']}", column.get("unit", ""))
