"""FITS files."""

from contextlib import ExitStack
from functools import partial
from typing import IO, Any

from ...._support.optional import require
from .source import Item, Source


def add_fits(source: Source, stream: IO[bytes], stack: ExitStack) -> None:
    hdus = stack.enter_context(require("astropy.io.fits", "formats").open(stream))
    table = require("astropy.table", "formats").Table
    names = [hdu.name for hdu in hdus]
    for index, hdu in enumerate(hdus):
        name = hdu.name if hdu.name and names.count(hdu.name) == 1 else str(index)
        _mend(hdu.header)
        source.note(hdu.header, name if index else "")
        if not hdu.is_image:
            source.add_table(name, table.read(hdu, unit_parse_strict="silent"))
        elif hdu.shape:
            source.items[name] = Item(hdu.shape, partial(getattr, hdu, "data"))


def _mend(header: Any) -> None:
    """Keep a card that breaks the standard as text, or else drop it."""
    for place, card in reversed([*enumerate(header.cards)]):
        try:
            card.verify("silentfix+ignore")
        except ValueError:
            del header[place]
