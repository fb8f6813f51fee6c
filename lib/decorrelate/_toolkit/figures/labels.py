"""The words on a figure's axes and panels."""

import re
from collections.abc import Sequence
from typing import NamedTuple

_EXPONENTS = {"1": "", "2": "²", "3": "³"}
_DOLLAR = re.compile(r"(?<!\\)\$")  # one that opens or closes mathematics
_POWER_OF_TEN = 8  # characters that an axis's power of ten takes from a title


class Labels(NamedTuple):
    """The names of the things in a figure."""

    x: str
    blocks: Sequence[str]  # for a grid, the name of its second axis
    reference: str


def block_names(ylabel: str | Sequence[str] | None, n_blocks: int, default: str) -> list[str]:
    """A name for each block, from one for all, one for each, or none."""
    if isinstance(ylabel, str):
        return [ylabel] * n_blocks
    if ylabel is None or len(ylabel) == 0:
        if n_blocks == 1:
            return [default]
        return [f"block {block}" for block in range(n_blocks)]
    if len(ylabel) != n_blocks:
        raise ValueError(f"{len(ylabel)} y labels for {n_blocks} blocks; give one, or one for each")
    return list(ylabel)


def panel_titles(names: Sequence[str], width: int) -> list[str]:
    """Long names in two lines, the tracers below. Any that are then alike are numbered."""
    titles = [_title(name, width) for name in names]
    if len(set(titles)) == len(titles):
        return titles
    return [f"{block}: {title}" for block, title in enumerate(titles)]


def _title(name: str, width: int) -> str:
    is_short = len(name) <= width - _POWER_OF_TEN
    if is_short or _DOLLAR.search(name):  # mathematics must stay whole
        return name
    lines = name.rsplit(" ", 1)
    return "\n".join(_without_middle(line, width) for line in lines)


def _without_middle(line: str, width: int) -> str:
    if len(line) <= width:
        return line
    start = line[: width // 2]
    end = line[-width // 2 + 1 :]
    return f"{start}…{end}"


def factor_label(xlabel: str, power: float) -> str:
    """What multiplies the statistic, such as ``'s² × '`` for the label ``'s [Mpc]'``."""
    if power == 0:
        return ""
    symbol, _, _ = xlabel.partition(" [")
    exponent = _EXPONENTS.get(f"{power:g}", f"^{power:g}")
    return f"{symbol}{exponent} × "
