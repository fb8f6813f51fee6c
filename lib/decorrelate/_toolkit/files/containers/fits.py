"""FITS files."""

from contextlib import ExitStack
from functools import partial
from typing import IO, Any

from ...._support.optional import require
from .source import Item, Source


def add_fits(source: Source, stream: IO[bytes], stack: ExitStack) -> None:
    """Add every image and table, under its name or, if that does not tell it apart, its number."""
    fits = require("astropy.io.fits", "formats")
    tables = require("astropy.table", "formats")
    hdus = stack.enter_context(fits.open(stream))
    names = [hdu.name for hdu in hdus]

    for index, hdu in enumerate(hdus):
        name = hdu.name
        if not name or names.count(name) > 1:
            name = str(index)

        _mend_cards(hdu.header)
        if index == 0:  # the primary header speaks for the whole file
            source.note(hdu.header)
        else:
            source.note(hdu.header, name)

        if not hdu.is_image:
            source.add_table(name, tables.Table.read(hdu, unit_parse_strict="silent"))
        elif hdu.shape:
            source.items[name] = Item(hdu.shape, partial(getattr, hdu, "data"))


def _mend_cards(header: Any) -> None:
    """Keep a card that breaks the standard as text, or else drop it."""
    for place in reversed(range(len(header.cards))):
        try:
            header.cards[place].verify("silentfix+ignore")
        except ValueError:
            del header[place]
