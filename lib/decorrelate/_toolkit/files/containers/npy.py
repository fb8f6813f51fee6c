"""NumPy's npy and npz files. Pickled arrays are passed over."""

import zipfile
from contextlib import ExitStack
from typing import IO

import numpy as np

from .source import Source


def add_npy(source: Source, stream: IO[bytes], stack: ExitStack) -> None:
    """Add the one array of an npy file."""
    _add_array(source, "array", stream)


def add_npz(source: Source, stream: IO[bytes], stack: ExitStack) -> None:
    """Add every array of an npz archive."""
    archive = stack.enter_context(zipfile.ZipFile(stream))
    members = [name for name in archive.namelist() if name.endswith(".npy")]
    if not members:
        raise ValueError("this is a zip archive or a workbook, not npz; unpack it, or save CSV")
    for name in members:
        member = stack.enter_context(archive.open(name))
        _add_array(source, name.removesuffix(".npy"), member)


def _add_array(source: Source, name: str, stream: IO[bytes]) -> None:
    """Read only the header, and leave the values until they are wanted."""
    version = np.lib.format.read_magic(stream)
    if version == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(stream)

    def read() -> np.ndarray:
        stream.seek(0)
        return np.lib.format.read_array(stream, allow_pickle=False)

    if not dtype.hasobject:
        source.add(name, shape, dtype, read)
