"""NumPy's npy and npz files. Pickled arrays are passed over."""

import zipfile
from contextlib import ExitStack
from typing import IO

import numpy as np

from .source import Source


def add_npz(source: Source, stream: IO[bytes], stack: ExitStack) -> None:
    archive = stack.enter_context(zipfile.ZipFile(stream))
    members = [name for name in archive.namelist() if name.endswith(".npy")]
    if not members:
        raise ValueError("this is a zip archive or a workbook, not npz; unpack it, or save CSV")
    for name in members:
        add_npy(source, name.removesuffix(".npy"), stack.enter_context(archive.open(name)))


def add_npy(source: Source, name: str, stream: IO[bytes]) -> None:
    npy = np.lib.format
    old = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)

    def read() -> np.ndarray:
        stream.seek(0)
        return npy.read_array(stream, allow_pickle=False)

    if not dtype.hasobject:
        source.add(name, shape, dtype, read)
