"""How bins are sorted into blocks and selected, and how an array is laid over them. No files."""

from typing import Any, NamedTuple

import numpy as np

from ..._clustering.statistics import sample_covariance
from ..._support.checks import Array, Mask, check_size, spans
from ..._support.messages import listed
from ..files.options import parsed, several, slices
from ..files.vectors import Vectors
from ..kernels.layout import block_lengths, partition, selection_mask


class Arrangement(NamedTuple):
    """Every bin of a dataset. A grid has a shape, and any other vector has blocks."""

    shape: tuple[int, ...] | None
    blocks: tuple[int, ...] | None
    names: tuple[str, ...]  # one for each block, or none
    order: np.ndarray  # each bin's place in its file
    ranges: Mask  # the bins that ``select`` keeps
    selected: Mask  # those less ``drop``

    def place(self, values: Array, name: str, *, sort: bool = False, square: bool = False) -> Array:
        """Values for all bins or the kept ones, over all, with NaN. ``sort`` a file's order."""
        n_bins, count = len(self.order), values.shape[-1]
        masks = np.ones_like(self.selected), self.selected, self.ranges
        mask = next((mask for mask in masks if mask.sum() == count), None)
        if mask is None or (square and values.shape != (count, count)):
            kept = "" if self.selected.all() else f", of which {self.selected.sum()} are selected"
            size = f"{len(values)} bins by {count}" if square else f"{count} values"
            raise ValueError(f"{name} has {size}, but there are {n_bins} bins{kept}")
        bins = np.flatnonzero(mask)
        bins = bins[np.argsort(self.order[bins])] if sort else bins
        whole = np.full((n_bins, n_bins) if square else (*values.shape[:-1], n_bins), np.nan)
        whole[np.ix_(bins, bins) if square else (..., bins)] = values
        return whole

    def lay(self, found: Vectors, name: str) -> Vectors:
        """`place` a vector and its columns. Only a plain list follows the covariance's order."""
        values, x, errors = (
            None if row is None else self.place(row, name, sort=not found.blocks)
            for row in (found.values, found.x, found.errors)
        )
        return found._replace(values=values, x=x, errors=errors)  # type: ignore[arg-type]

    def split(self, values: np.ndarray) -> list[np.ndarray]:
        """The part of a vector in each block."""
        return np.split(values, np.cumsum(self.blocks or ())[:-1])

    def once_selected(self, x: Array | None) -> dict[str, Any]:
        """The layout of the selected bins, as `estimate_precision` takes it."""
        shapes = partition(len(self.order), self.shape, self.blocks, self.selected)[1]
        if not self.blocks:
            return {"shape": shapes[0]}
        if x is None:  # blocks are aligned as they were before the selection
            x = np.concatenate([np.arange(length) for length in self.blocks])
        return {"blocks": [length for (length,) in shapes], "x": x[self.selected]}

    def notes(self) -> list[str]:
        """The arrangement in words."""
        if self.shape:
            text = f"a grid of {self.shape[0]}x{self.shape[1]} bins, with its last axis fastest"
        elif not self.blocks or len(self.blocks) == 1:
            text = f"one block of {len(self.order)} bins"
        else:
            sizes = [f"{name!r} ({n})" for name, n in zip(self.names, self.blocks, strict=False)]
            in_order = (np.diff(self.order) == 1).all()
            how = "one after another" if in_order else "sorted from interleaved bins"
            text = f"{len(self.blocks)} blocks, {how}: {listed(sizes or self.blocks)}"
        left_out = np.flatnonzero(~self.selected)
        return [f"Order: {text}."] + [f"Bins left out: {spans(left_out)}."] * bool(len(left_out))


def arrange(
    data: Vectors,
    first: Vectors,
    shape: Any,
    blocks: Any,
    names: Any,
    interleaved: int | None = None,
    select: Any = None,
    drop: Any = None,
) -> Arrangement:
    """The bins as they were asked for; or else as the data, or the ``first`` file, has them.

    The data may have more bins than the covariance, if those are the ones left out.
    """
    n_bins, n_cov = len(data.values), first.values.shape[-1]
    if n_bins < n_cov or (n_bins > n_cov and select is None and drop is None):
        raise _mismatch(data, n_cov)
    found = first if n_bins == n_cov and first.blocks and not data.blocks else data
    shape, blocks = parsed("shape", shape), parsed("blocks", blocks)
    order = np.arange(n_bins) if found.order is None else found.order
    if interleaved is not None:
        if shape is not None or blocks is not None:
            raise ValueError("`interleaved=` sets blocks, and cannot go with `blocks=` or a grid")
        order, blocks = interleaving(n_bins, interleaved), interleaved
        if found.blocks not in (None, block_lengths(blocks, n_bins)):
            raise ValueError(f"the data has blocks of {found.blocks} bins; check `interleaved=`")
    if shape is None and blocks is None:
        shape, blocks = found.shape or first.shape, found.blocks

    ranges = selection_mask(n_bins, shape, blocks, parsed("select", select))
    kept = ranges.copy()
    for part in slices(drop):
        kept &= ~selection_mask(n_bins, None, None, part)
    if shape := tuple(shape) if np.size(shape) == 2 else None:  # a grid loses rows or columns
        grid, dropped = kept.reshape(shape), (ranges & ~kept).reshape(shape)
        spoilt_rows = dropped[:, grid.any(axis=0)].any(axis=1)
        grid[spoilt_rows] = False
    selected = partition(n_bins, shape, blocks, kept)[0]
    if n_cov not in (n_bins, ranges.sum(), selected.sum()):
        raise _mismatch(data, n_cov)

    lengths = tuple(map(int, block_lengths(blocks, n_bins)))
    if names is None:
        names = found.block_names if lengths == (found.blocks or (n_bins,)) else ()
    if len(names := tuple(map(str, several(names)))) not in (0, len(lengths)):
        raise ValueError(f"`block_names=` has {len(names)} names for {len(lengths)} blocks")
    return Arrangement(shape, None if shape else lengths, names, order, ranges, selected)


def _mismatch(data: Vectors, n_bins: int) -> ValueError:
    lengths, advice = data.blocks or data.values.shape, "repeat `data=` for each block, or "
    extra, uneven = divmod(len(data.values) - n_bins, len(lengths))
    if extra >= 0:
        advice = f"if each block has {extra} rows too many, `select='{extra}:'` cuts the first; or "
        whole_blocks = len(lengths) > 1 and n_bins % lengths[0] == 0  # so a column is to blame
        advice = "" if uneven or whole_blocks else advice
    return ValueError(
        f"{len(data.values)} values were read from {data.origin}, but the covariance has {n_bins} "
        f"bins; {advice}give `columns=` for a file: the separations, then the values"
    )


def interleaving(n_bins: int, turns: int) -> np.ndarray:
    """The order that sorts statistics which take turns, a0 b0 a1 b1 ..., into blocks."""
    if not isinstance(turns, int | np.integer) or turns is True or turns < 1 or n_bins % turns:
        raise ValueError(f"`interleaved={turns!r}` does not divide {n_bins} bins among statistics")
    return np.arange(n_bins).reshape(-1, turns).T.ravel()


def scatter(table: Vectors, kind: str, of_mean: bool) -> Vectors:
    """The covariance of realisations, with NaN for bad bins, which may yet be left out."""
    samples, (count, n_bins) = table.values, table.values.shape
    check_size(n_bins)
    good = np.isfinite(samples).all(axis=0) & (samples != samples[0]).any(axis=0)
    cov = np.full((n_bins, n_bins), np.nan)
    cov[np.ix_(good, good)] = sample_covariance(samples[:, good] if good.any() else samples, kind)
    notes = [f"Read {count} {kind} realisations of {n_bins} bins from {table.origin}."]
    if kind == "independent":
        notes.append(f"Errors are for {'their mean' if of_mean else 'one of them'}.")
    return Vectors(cov / (count if of_mean else 1), origin="", notes=(*notes, *table.notes))


def is_correlation(matrix: Array) -> bool:
    """Whether the diagonal is all ones, empty bins aside."""
    diagonal = np.diag(matrix)[np.diag(matrix) > 0]
    return len(diagonal) > 0 and np.allclose(diagonal, 1, rtol=0, atol=0.01)


def scaled(corr: Array, errors: Vectors) -> Array:
    """The covariance that has these correlations and errors."""
    if not is_correlation(corr):
        raise ValueError("`sigma=` is for a correlation matrix, but this diagonal is not all ones")
    if (errors.values < 0).any():
        raise ValueError(f"there are negative errors in {errors.origin}; check `sigma=`")
    factors = errors.values / np.sqrt(np.diag(corr).clip(0.5))  # the diagonal is 1, or empty
    return corr * np.outer(factors, factors)


def errors_of(cov: Array) -> Array:
    """Each bin's error, or NaN if the matrix does not say."""
    return np.sqrt(np.abs(np.diag(cov))) * (np.nan if is_correlation(cov) else 1)
