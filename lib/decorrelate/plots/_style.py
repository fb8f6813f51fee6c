"""The one figure style."""

from typing import Any

# The Okabe-Ito colours, which stay distinct under the common forms of colour blindness.
BLUE = "#0072B2"
ORANGE = "#D55E00"
GREEN = "#009E73"
PINK = "#CC79A7"
SKY = "#56B4E9"
YELLOW = "#E69F00"
GREY = "#555555"
DIVERGING = "RdBu_r"

# Matplotlib's settings, whose values are of many types. These leave the colours of the page and of
# the text to the user.
BASE: dict[str, Any] = {
    "axes.prop_cycle": f"cycler(color={[BLUE, ORANGE, GREEN, PINK, SKY, YELLOW, GREY]})",
    "axes.titlesize": "medium",
    "figure.constrained_layout.use": True,
    # Narrow figures with large type survive being shrunk to a phone's width.
    "figure.figsize": (6.4, 4.0),
    "font.size": 12,
    "savefig.dpi": 130,
    "image.cmap": DIVERGING,
    "legend.fontsize": "small",
    "legend.frameon": False,
    "lines.markersize": 4,
}

# Opaque, so that black labels stay legible on a dark page. A style must set all of these or none,
# or another one's white text would be left on this white page.
_BLACK_ON_WHITE = {
    "figure.facecolor": "white",
    "savefig.facecolor": "white",
    "axes.facecolor": "white",
    "axes.edgecolor": "black",
    "axes.labelcolor": "black",
    "text.color": "black",
    "xtick.color": "black",
    "ytick.color": "black",
}

STYLE = BASE | _BLACK_ON_WHITE  # the book's

# Added for a figure that is printed at its own size.
JOURNAL: dict[str, Any] = {
    "font.size": 10,
    "legend.fontsize": "medium",
    "figure.titlesize": "medium",
    "xtick.direction": "in",
    "xtick.top": True,
    "ytick.direction": "in",
    "ytick.right": True,
}

# Added for a grid of small panels. Ticks take much of the time to draw.
CROWDED: dict[str, Any] = {
    "font.size": 9,
    "axes.formatter.limits": (-2, 4),
    "axes.titley": 1.0,
    "axes.titlepad": 4,
    "xtick.top": False,
    "ytick.right": False,
}
