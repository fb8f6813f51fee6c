"""Telling a file's container from its content, and naming the file in every error."""

import gzip
import io
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any, cast

from ...._support.checks import MAX_BINS
from ...._support.files import PathLike
from ...._support.optional import MissingExtra
from .dialect import decode
from .fits import add_fits
from .hdf5 import add_hdf5, is_hdf5
from .npy import add_npy, add_npz
from .source import Source
from .text import add_text, check_width

_MAX_BYTES = 32 * MAX_BINS**2  # a covariance at the limit, as text
_HEAD = 2**22  # bytes, enough for the first rows of any table that could be read


@contextmanager
def open_source(
    path: PathLike, decimal: str | None = None, *, columns_are_bins: bool = False
) -> Iterator[Source]:
    """Open a file. Whatever goes wrong within the block becomes a ValueError that names it.

    With ``columns_are_bins``, a text that is too wide is refused before it is read.
    """
    try:
        with ExitStack() as stack:
            stream: IO[bytes] = stack.enter_context(open(path, "rb"))
            if not stream.seekable():
                stream = io.BytesIO(_bounded(stream))
            if _peek(stream).startswith(b"\x1f\x8b"):
                stream = cast(IO[bytes], stack.enter_context(gzip.open(stream)))
            source = Source()
            if add := _binary_reader(head := _peek(stream)):
                packed = isinstance(stream, gzip.GzipFile)  # slow to seek in
                add(source, io.BytesIO(_bounded(stream)) if packed else stream, stack)
            else:
                if columns_are_bins:
                    check_width(decode(head), decimal)
                add_text(source, decode(_bounded(stream)), decimal)
            yield source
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
    head = stream.read(_HEAD)
    stream.seek(0)
    return head


def _bounded(stream: Any) -> bytes:
    chunks = []
    while chunk := stream.read(2**24):
        chunks.append(chunk)
        if len(chunks) * 2**24 > _MAX_BYTES:
            raise ValueError(f"more than {_MAX_BYTES / 1e9:g} GB of text; save it as npy or HDF5")
    return b"".join(chunks)


def _binary_reader(head: bytes) -> Callable[[Source, IO[bytes], ExitStack], None] | None:
    if head.startswith(b"\x93NUMPY"):
        return lambda source, stream, _: add_npy(source, "array", stream)
    if head.startswith(b"PK\x03\x04"):
        return add_npz
    if head.startswith(b"SIMPLE  ="):
        return add_fits
    if is_hdf5(head):
        return add_hdf5
    if re.match(rb"\x80[\x02-\x05]", head):
        raise ValueError("this is a pickle, which could run code and is never read; save it as npy")
    return None
