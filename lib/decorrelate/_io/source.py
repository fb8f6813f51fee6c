"""Any supported file as named arrays, whose shapes are known before they are loaded."""

import gzip
import io
import math
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import IO, Any

import numpy as np

from .._files import PathLike
from .._validate import MAX_BINS, Array, MissingExtra, listed, require
from . import text

_MAX_BYTES = 32 * MAX_BINS**2  # a covariance at the limit, as text


@dataclass(frozen=True)
class Item:
    """A numeric array in a file. Text with ragged lines is flat, and has ``lengths``."""

    shape: tuple[int, ...]
    read: Callable[[], Any]
    columns: list[str] | None = None
    lengths: np.ndarray | None = None
    unit: str = ""
    skipped: tuple[int, ...] = ()  # the places of columns that are not numbers

    def load(self) -> Array:
        """The values as native float64, with NaN for those that are masked."""
        if math.prod(self.shape) > 5 * MAX_BINS**2:
            raise ValueError(f"an array of shape {self.shape} is too large; split the file")
        return np.asarray(np.ma.filled(np.ma.asarray(self.read()).astype(float), np.nan))

    def column_index(self, name: str) -> int:
        """The place of a table's column, given by name or by number from 0."""
        names = [column.lower() for column in self.columns or ()]
        if names.count(name.lower()) == 1 and not name.isdecimal():
            return names.index(name.lower())
        width = math.prod(self.shape[1:]) + len(self.skipped)
        if name.isdecimal() and int(name) in self.skipped:
            raise ValueError(f"column {name} holds labels, not values; columns count from 0")
        if name.isdecimal() and int(name) < width:
            return int(name) - sum(place < int(name) for place in self.skipped)
        known = f" or a name from {', '.join(map(repr, self.columns))}" if self.columns else ""
        raise ValueError(
            f"there is no one column {name!r}; give a number from 0 to {width - 1}{known}"
        )

    def refuse_ragged(self) -> None:
        """Insist on a table."""
        if self.lengths is not None:
            usual = int(np.median(self.lengths))
            odd = int(np.flatnonzero(self.lengths != usual)[0])
            raise ValueError(
                f"row {odd + 1} of the numbers has {self.lengths[odd]} values, but others have "
                f"{usual}; a table needs the same number in each"
            )


@dataclass
class Source:
    """A file's arrays by name, and its scalars and header entries by lower-case name."""

    items: dict[str, Item] = field(default_factory=dict)
    meta: dict[str, Any] = field(default_factory=dict)

    def choose(self, key: str | None, usual: str, *preferences: Callable[[Item], bool]) -> Item:
        """The array named ``key``; else the one with a ``usual`` name, or alone in being apt."""
        if key is not None:
            found = [name for name in self.items if key.lower() in (name.lower(), leaf(name))]
            found = [key] if key in self.items else found
        else:
            groups = [[name for name in self.items if re.fullmatch(usual, leaf(name))]]
            groups += [
                [name for name in self.items if apt(self.items[name])] for apt in preferences
            ]
            found = next(filter(None, groups), list(self.items))
        if len(found) == 1:
            return self.items[found[0]]
        if not self.items:
            raise ValueError("the file holds no array of real numbers (pickles are never read)")
        contents = listed([f"{name!r} {item.shape}" for name, item in self.items.items()], 20)
        problem = "several arrays could be meant" if found else f"no array is named {key!r}"
        raise ValueError(f"{problem}; choose with --key (key= in Python) from {contents}")

    def add(self, name: str, shape: tuple[int, ...], dtype: np.dtype, read: Callable) -> None:
        """Add an array. A table is added column by column, and as a whole."""
        if dtype.names:
            for column in dtype.names:
                kind = dtype[column]
                self.add(
                    f"{name}/{column}", shape + kind.shape, kind.base, partial(_field, read, column)
                )
            flat = [c for c in dtype.names if dtype[c].kind in "fiu"]
            if len(shape) == 1 and len(flat) > 1:
                others = tuple(i for i, column in enumerate(dtype.names) if column not in flat)
                stack = partial(_stack, read, flat)
                self.items[name] = Item((*shape, len(flat)), stack, flat, skipped=others)
        elif shape == () and dtype.kind in "fiuSU":
            self.meta[leaf(name)] = np.asarray(read()).item()
        elif dtype.kind in "fiu":
            self.items[name] = Item(shape, read)

    def add_table(self, name: str, table: Any) -> None:
        """Add an astropy table, with its units and metadata."""
        rows = table.as_array()
        self.add(name, rows.shape, rows.dtype, lambda: rows)
        for column in table.itercols():
            if item := self.items.get(key := f"{name}/{column.name}"):
                self.items[key] = replace(item, unit=str(column.unit or ""))
        self.note(table.meta)

    def note(self, header: Any) -> None:
        """Record the entries of a header."""
        self.meta |= {str(key).lower(): value for key, value in header.items()}


def leaf(name: str) -> str:
    """A name in lower case, without the group or table that holds it."""
    return name.rpartition("/")[2].lower()


def _field(read: Callable, column: str) -> Any:
    return read()[column]


def _stack(read: Callable, columns: list[str]) -> Any:
    rows = read()
    return np.ma.column_stack([rows[column] for column in columns])


@contextmanager
def open_source(path: PathLike, decimal: str | None = None) -> Iterator[Source]:
    """Open a file. Whatever goes wrong within the block becomes a ValueError that names it."""
    try:
        with ExitStack() as stack:
            stream: IO[bytes] = stack.enter_context(open(path, "rb"))
            if not stream.seekable():
                stream = io.BytesIO(_bounded(stream))
            if _peek(stream).startswith(b"\x1f\x8b"):
                stream = io.BytesIO(_bounded(stack.enter_context(gzip.open(stream))))
            yield _identify(stream, stack, decimal)
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise UnreadableFile(f"{path}: {error.strerror}; check the path") from error
    except (MissingExtra, MemoryError):
        raise
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
    except Exception as error:  # each format's library has its own ways to report damage
        raise ValueError(f"{path}: damaged or cut short ({error!r}); fetch it again") from error


class UnreadableFile(ValueError, OSError):
    """A path that cannot be opened: bad input, and an operating-system error."""


def _peek(stream: IO[bytes]) -> bytes:
    magic = stream.read(10)
    stream.seek(0)
    return magic


def _bounded(stream: Any) -> bytes:
    chunks = []
    while chunk := stream.read(2**24):
        chunks.append(chunk)
        if len(chunks) * 2**24 > _MAX_BYTES:
            raise ValueError(f"more than {_MAX_BYTES / 1e9:g} GB of text; save it as npy or HDF5")
    return b"".join(chunks)


def _identify(stream: IO[bytes], stack: ExitStack, decimal: str | None) -> Source:
    source, magic = Source(), _peek(stream)
    if magic.startswith(b"\x93NUMPY"):
        _add_npy(source, "array", stream)
    elif magic.startswith(b"PK\x03\x04"):
        archive = stack.enter_context(zipfile.ZipFile(stream))
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        if not members:
            raise ValueError("this is a zip archive or a workbook, not npz; unpack it, or save CSV")
        for name in members:
            _add_npy(source, name.removesuffix(".npy"), stack.enter_context(archive.open(name)))
    elif magic.startswith(b"\x89HDF"):
        _add_hdf5(source, stack.enter_context(require("h5py", "formats").File(stream)))
    elif magic.startswith(b"SIMPLE  ="):
        _add_fits(source, stack.enter_context(require("astropy.io.fits", "formats").open(stream)))
    elif re.match(rb"\x80[\x02-\x05]", magic):
        raise ValueError("this is a pickle, which could run code and is never read; save it as npy")
    else:
        _add_text(source, text.decode(_bounded(stream)), decimal)
    return source


def _add_npy(source: Source, name: str, stream: IO[bytes]) -> None:
    npy = np.lib.format
    old = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)

    def read() -> np.ndarray:
        stream.seek(0)
        return npy.read_array(stream, allow_pickle=False)

    if not dtype.hasobject:
        source.add(name, shape, dtype, read)


def _add_hdf5(source: Source, file: Any) -> None:
    def visit(name: str, node: Any) -> None:
        source.note(node.attrs)
        if getattr(node, "shape", None) is not None:
            source.add(name, node.shape, node.dtype, lambda: node[()])
            if name in source.items and (unit := node.attrs.get("unit", node.attrs.get("units"))):
                source.items[name] = replace(source.items[name], unit=as_text(unit))

    source.note(file.attrs)
    file.visititems(visit)


def _add_fits(source: Source, hdus: Any) -> None:
    table = require("astropy.table", "formats").Table
    names = [hdu.name for hdu in hdus]
    for index, hdu in enumerate(hdus):
        name = hdu.name if hdu.name and names.count(hdu.name) == 1 else str(index)
        source.note(hdu.header)
        if not hdu.is_image:
            source.add_table(name, table.read(hdu, unit_parse_strict="silent"))
        elif hdu.shape:
            source.items[name] = Item(hdu.shape, partial(getattr, hdu, "data"))


def _add_text(source: Source, content: str, decimal: str | None) -> None:
    if content.lstrip().startswith("# %ECSV"):
        table = require("astropy.table", "formats").Table
        source.add_table("table", table.read(content.strip().splitlines(), format="ascii.ecsv"))
        return
    values, lengths, names, skipped, preamble = text.parse(content, decimal)
    for line in preamble:
        for key, value in re.findall(
            r"(\w+)\s*[=:]\s*([^=:;,]+?)(?=\s+\w+\s*[=:]|\s*[;,]|\s*$)", line
        ):
            source.meta[key.lower()] = value
    if (lengths == lengths[0]).all():
        table = values.reshape(len(lengths), -1)
        source.items["table"] = Item(table.shape, lambda: table, names, skipped=skipped)
    else:
        source.items["table"] = Item(values.shape, lambda: values, lengths=lengths)


def as_text(value: Any) -> str:
    """A header value as a string, whether it was stored as bytes or not."""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
