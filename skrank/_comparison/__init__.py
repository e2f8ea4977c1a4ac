"""Comparing systems on the same queries, with significance tests."""

from skrank._comparison.comparing import compare
from skrank._comparison.result import Comparison

__all__ = ["Comparison", "compare"]
