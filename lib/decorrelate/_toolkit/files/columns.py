"""Which columns of a table hold the separations, the values and their errors."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._support.checks import Array
from .containers import Item
from .containers.text import mostly_rising

SEPARATION = re.compile(
    r"(mean|mid)?_?(log)?(r|s|k|r_?p|sep|separation|theta|ang|angle|ell)"
    r"_?(nom|mid|avg|mean|eff|cen\w*|min|max|low?|hi|high)?\b",
    re.IGNORECASE,
)
_ERROR = re.compile(r"err|sig|std|unc|\w*_(err|error|sigma|std)\b", re.IGNORECASE)
_BOOKKEEPING = re.compile(
    r"(i|id|index|(ang)?bin\d?|n_?pairs|n?_?modes|DD|DR|RD|RR|weight|var|variance)\b", re.IGNORECASE
)


class Columns(NamedTuple):
    """The places of the separations, if there are any, of each block's values, and of errors."""

    x: int | None
    values: list[int]
    errors: list[int]


def value_columns(item: Item, table: Array, names: Sequence[str] | None, sigma: Array) -> Columns:
    """The columns that are named; or else all that are not separations, errors or counts.

    ``sigma`` has the covariance's errors, from this table's first bin on.
    """
    if names is not None:
        first, *rest = map(item.column_index, names)
        values = rest or [first]
        errors = [place for place in _named(item, _ERROR) if place > min(values)]
        errors = [place for place in errors if place not in values]
        if len(errors) != len(values):  # then each must stand beside its values
            errors = [place + 1 for place in values if place + 1 in errors]
        return Columns(first if rest else None, values, errors)
    x = _separations(item, table)
    if x is None:
        raise ValueError(
            f"it is not clear which columns of this table of shape {table.shape} to read; give "
            "`columns=`, by name or from 0: the separations if there are any, then the values"
        )
    others = [place for place in range(table.shape[1]) if place != x]
    if len(others) == 1:
        return Columns(x, others, [])

    aside = [place for place in _named(item, SEPARATION) if mostly_rising(table[:, place])]
    aside += _named(item, _BOOKKEEPING)
    others = [p for p in others if p not in aside and not _follows(table[:, p], table[:, x])]
    # Numbers outrank names. Each column that has the errors of a block needs one of values, so
    # in 'Sigma dSigma' the first is no error. If every name suggests one, none counts.
    agrees = {p: _like_errors(table[:, p], sigma) for p in others}
    proven = [p for p in others if agrees[p].any()]
    named = [p for p in others if p in _named(item, _ERROR) and p not in proven]
    lacking = min(len(proven), np.any([*agrees.values()], axis=0).sum())
    lacking -= len(others) - len(proven) - len(named)
    errors = [p for p in _named(item, _ERROR) if p not in named[: max(lacking, 0)]]
    errors = errors if set(others) - set(errors) else []
    chosen = Columns(x, [], [])
    for place in others:
        is_error = place in errors or agrees[place][: len(chosen.values)].any()
        (chosen.errors if is_error else chosen.values).append(place)
    if len(chosen.values) != 1 and not (chosen.values and (item.columns or len(sigma))):
        raise ValueError("give `columns=`, by name or from 0: the separations, then the values")
    return chosen


def error_columns(item: Item, table: Array, names: Sequence[str] | None, sigma: Array) -> Columns:
    """The columns that are named, or named like errors; or else the last that fill the bins."""
    width, n_blocks = table.shape[1], max(1, len(sigma) // len(table))
    if names is not None:
        places = [item.column_index(name) for name in names]
    else:
        places = _named(item, _ERROR) or [*range(width)][-n_blocks:]
    x = _separations(item, table)
    return Columns(None if x in places else x, places, [])


def _named(item: Item, pattern: re.Pattern) -> list[int]:
    return [place for place, name in enumerate(item.columns or ()) if pattern.match(name)]


def _separations(item: Item, table: Array) -> int | None:
    """A first column that rises and is no index; or else the first that is named as they are."""
    first = table[:, 0]
    distinct = first[np.diff(first, prepend=np.nan) != 0]  # interleaved statistics repeat them
    rises, named = mostly_rising(distinct), _named(item, SEPARATION)
    is_index = 0 in _named(item, _BOOKKEEPING) and table.shape[1] > 2
    if named and (is_index or not rises):
        return named[0]
    return 0 if rises else None


def _follows(column: Array, x: Array) -> bool:
    """Mean separations and bin edges rise with ``x``, and stay within two steps of it."""
    if len(x) < 3 or not np.array_equal(np.diff(column) > 0, np.diff(x) > 0):
        return False
    return bool((np.abs(column - x) <= 2 * np.abs(np.gradient(x))).all())


def _like_errors(column: Array, sigma: Array) -> Any:
    """For each block of the column's length, whether the column is its errors, to 20%."""
    n_blocks = len(sigma) // len(column)
    blocks = sigma[: n_blocks * len(column)].reshape(n_blocks, len(column))
    known = blocks > 0  # an empty bin agrees with anything
    agree = np.isclose(column, blocks, rtol=0.2, atol=0) | ~known
    return agree.all(axis=1) & known.any(axis=1)
