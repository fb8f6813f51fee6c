"""Colours that can be seen on the user's page, whether it is light or dark."""

from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.typing import ColorType

from ...plots._style import BLUE, GREY, ORANGE, SKY


class Palette(NamedTuple):
    """The colour of each thing in a panel."""

    original: ColorType
    decorrelated: ColorType
    reference: ColorType
    model: ColorType
    page: ColorType  # fills an open marker


_ON_LIGHT = Palette(ORANGE, BLUE, GREY, "black", "white")
_ON_DARK = Palette(ORANGE, SKY, "0.7", "white", "black")


def palette_for(ax: Axes, colour: ColorType | None = None) -> Palette:
    """The usual colours, or one for everything. Light text shows that the page is dark."""
    red, green, blue = to_rgb(ax.xaxis.label.get_color())
    palette = _ON_LIGHT
    if (red + green + blue) / 3 > 0.5:
        palette = _ON_DARK
    if colour is None:
        return palette
    return Palette(colour, colour, colour, colour, palette.page)
