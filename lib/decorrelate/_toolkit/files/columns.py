"""Which columns of a table hold the separations, the values and their errors."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._support.checks import Array, Mask
from .containers import Item
from .containers.text_rows import mostly_rising

SEPARATION_NAME = re.compile(
    r"(mean|mid)?_?(log)?(r|s|k|r_?p|sep|separation|theta|ang|angle|ell)"
    r"_?(nom|mid|avg|mean|eff|cen\w*|min|max|low?|hi|high)?\b",
    re.IGNORECASE,
)
_ERROR_NAME = re.compile(r"err|sig|std|unc|\w*_(err|error|sigma|std)\b", re.IGNORECASE)
_BOOKKEEPING_NAME = re.compile(
    r"(i|id|index|(ang)?bin\d?|n_?pairs|n?_?modes|DD|DR|RD|RR|weight|var|variance)\b", re.IGNORECASE
)
_ERROR_TOLERANCE = 0.2  # a column this close to the covariance's errors is taken for them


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
        return _columns_as_asked(item, names)

    x = _separation_column(item, table)
    if x is None:
        raise ValueError(
            f"it is not clear which columns of this table of shape {table.shape} to read; give "
            "`columns=`, by name or from 0: the separations if there are any, then the values"
        )
    others = [place for place in range(table.shape[1]) if place != x]
    if len(others) == 1:
        return Columns(x, others, [])

    candidates = _without_bookkeeping(others, item, table, x)
    values, errors = _values_and_errors(candidates, item, table, sigma)
    # Without names or a covariance, nothing shows that several columns are all values.
    is_a_guess = len(values) > 1 and not item.columns and len(sigma) == 0
    if not values or is_a_guess:
        raise ValueError("give `columns=`, by name or from 0: the separations, then the values")
    return Columns(x, values, errors)


def error_columns(item: Item, table: Array, names: Sequence[str] | None, sigma: Array) -> Columns:
    """The columns that are named, or named like errors; or else the last that fill the bins."""
    if names is not None:
        places = [item.column_index(name) for name in names]
    else:
        places = _named_like(item, _ERROR_NAME)
    if not places:
        n_blocks = max(1, len(sigma) // len(table))
        places = list(range(table.shape[1]))[-n_blocks:]

    x = _separation_column(item, table)
    if x in places:
        x = None
    return Columns(x, places, [])


def _columns_as_asked(item: Item, names: Sequence[str]) -> Columns:
    """The separations and then the values, or the values alone; and the errors that follow them."""
    values = [item.column_index(name) for name in names]
    x = None
    if len(values) > 1:
        x = values.pop(0)

    errors = []
    for place in _named_like(item, _ERROR_NAME):
        if place > min(values) and place not in values:
            errors.append(place)
    if len(errors) != len(values):  # then each must stand beside its values
        errors = [place + 1 for place in values if place + 1 in errors]
    return Columns(x, values, errors)


def _separation_column(item: Item, table: Array) -> int | None:
    """A first column that rises and is no index; or else the first that is named as they are."""
    first = table[:, 0]
    changes = np.diff(first, prepend=np.nan) != 0  # interleaved statistics repeat separations
    first_rises = mostly_rising(first[changes])
    first_is_index = 0 in _named_like(item, _BOOKKEEPING_NAME) and table.shape[1] > 2

    named = _named_like(item, SEPARATION_NAME)
    if named and (first_is_index or not first_rises):
        return named[0]
    if first_rises:
        return 0
    return None


def _without_bookkeeping(places: list[int], item: Item, table: Array, x: int) -> list[int]:
    """These columns, less indices, counts and further measures of the separation."""
    bookkeeping = _named_like(item, _BOOKKEEPING_NAME)
    named_separations = _named_like(item, SEPARATION_NAME)

    kept = []
    for place in places:
        column = table[:, place]
        if place in bookkeeping or _follows_separations(column, table[:, x]):
            continue
        if place in named_separations and mostly_rising(column):
            continue
        kept.append(place)
    return kept


def _values_and_errors(
    places: list[int], item: Item, table: Array, sigma: Array
) -> tuple[list[int], list[int]]:
    """Errors are named so, or are the covariance's for a block whose values came before them."""
    blocks_matched = {place: _blocks_with_errors(table[:, place], sigma) for place in places}
    errors_by_name = _errors_by_name(item, blocks_matched)

    values: list[int] = []
    errors = []
    for place in places:
        matches_earlier_block = blocks_matched[place][: len(values)].any()
        if place in errors_by_name or matches_earlier_block:
            errors.append(place)
        else:
            values.append(place)
    return values, errors


def _errors_by_name(item: Item, blocks_matched: dict[int, Mask]) -> list[int]:
    """The columns whose names suggest errors, as far as the numbers allow it.

    Numbers outrank names. Each column that has the errors of a block needs one of values, so in
    'Sigma dSigma' the first is no error. If every name suggests one, none counts.
    """
    places = list(blocks_matched)
    named = [place for place in _named_like(item, _ERROR_NAME) if place in places]
    proven = [place for place in places if blocks_matched[place].any()]
    only_named = [place for place in named if place not in proven]

    n_blocks_matched = int(np.any(list(blocks_matched.values()), axis=0).sum())
    n_values_needed = min(len(proven), n_blocks_matched)
    n_values_found = len(places) - len(proven) - len(only_named)
    n_lacking = max(n_values_needed - n_values_found, 0)
    errors = [place for place in named if place not in only_named[:n_lacking]]
    if len(errors) == len(places):
        return []
    return errors


def _named_like(item: Item, pattern: re.Pattern) -> list[int]:
    return [place for place, name in enumerate(item.columns or ()) if pattern.match(name)]


def _follows_separations(column: Array, x: Array) -> bool:
    """Mean separations and bin edges rise with ``x``, and stay within two steps of it."""
    if len(x) < 3:
        return False
    if not np.array_equal(np.diff(column) > 0, np.diff(x) > 0):
        return False
    steps = np.abs(np.gradient(x))
    return bool((np.abs(column - x) <= 2 * steps).all())


def _blocks_with_errors(column: Array, sigma: Array) -> Mask:
    """For each block of the column's length, whether the column holds its errors."""
    n_blocks = len(sigma) // len(column)
    blocks = sigma[: n_blocks * len(column)].reshape(n_blocks, len(column))
    is_known = blocks > 0  # an empty bin agrees with anything
    agrees = np.isclose(column, blocks, rtol=_ERROR_TOLERANCE, atol=0) | ~is_known
    return np.logical_and(agrees.all(axis=1), is_known.any(axis=1))
