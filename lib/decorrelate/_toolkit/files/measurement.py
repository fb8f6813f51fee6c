"""The file that ``decorrelate measure`` writes, and the statistics in it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._clustering.statistics import centres
from ..._support.files import PathLike, atomic
from .containers import open_source
from .vectors import Vectors

_FORMAT = "decorrelate measurement"
_FORMAT_VERSION = 1


def write_measurement(path: PathLike, contents: Mapping[str, Any]) -> None:
    """Store sub-volume statistics as a versioned npz file."""
    arrays: dict = {"format": _FORMAT, "format_version": _FORMAT_VERSION, **contents}
    with atomic(path) as stream:
        np.savez(stream, **arrays)


def read_measurement(path: PathLike, key: str | None) -> Vectors | None:
    """The statistic ``key`` (w by default) of a measurement, or None for any other file."""
    with open(path, "rb") as stream:
        if stream.read(2) != b"PK":
            return None
    with open_source(path) as source:
        if source.meta.get("format") != _FORMAT:
            return None
        if (version := source.meta["format_version"]) != _FORMAT_VERSION:
            raise ValueError(f"format version {version} is newer than this release; upgrade")
        arrays = {name: item.load() for name, item in source.items.items()}
        return statistic(arrays | source.meta, key or "w", str(path))


def statistic(contents: Mapping[str, Any], key: str, name: str) -> Vectors:
    """w or ξ, with a row for each sub-volume."""
    if key not in ("w", "xi"):
        raise ValueError(f"`key=` must be w or xi for a measurement, not {key!r}")
    values, origin = contents[key], f"{name}, the statistic {key} (`key=` chooses w or xi)"
    found = Vectors(values.reshape(len(values), -1), origin, units=contents["units"], flipped=None)
    found = found._replace(notes=density_bias(contents))
    if key == "w":
        return found._replace(x=centres(contents["rp_edges"]))
    axes = centres(contents["xi_rp_edges"]), centres(contents["xi_pi_edges"])
    return found._replace(shape=values.shape[1:], axes=axes)


def density_bias(contents: Mapping[str, Any]) -> tuple[str, ...]:
    """A note on how far the sub-volumes' own densities move the mean w from the whole box's."""
    w, whole = contents["w"], contents.get("w_box")
    if whole is None or contents["density"] == "global" or contents["divisions"] == 1:
        return ()
    bias, error = w.mean(axis=0) - whole, w.std(axis=0, ddof=1) / np.sqrt(len(w))
    size = f"up to {np.abs(bias).max():.3g} {contents['units']}"
    if (clear := np.abs(whole) > 3 * error).any():  # elsewhere a ratio means nothing
        ratios = bias[clear] / whole[clear]
        size = f"{ratios.min():+.1%} to {ratios.max():+.1%}, in the bins where w is detected"
    return (
        f"With `density={contents['density']!r}`, the mean w differs from the whole box's by "
        f"{size}; measuring with `density='global'` removes this bias.",
    )
