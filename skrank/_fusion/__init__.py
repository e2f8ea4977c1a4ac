"""Combining rankers, or their finished runs."""

from skrank._fusion.ranker import ScoreFusion
from skrank._fusion.runs import fuse

__all__ = ["ScoreFusion", "fuse"]
