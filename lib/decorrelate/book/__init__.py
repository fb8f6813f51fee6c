"""What a reader of the chapters works with: their mocks, a statistic, and the paper's numbers."""

from . import paper
from ._statistic import Estimate, Statistic
from ._study import Study

__all__ = ["Estimate", "Statistic", "Study", "paper"]
