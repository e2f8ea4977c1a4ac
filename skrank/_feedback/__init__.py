"""Relevance feedback: rankers that search twice, the second time with a better query."""

from skrank._feedback.bo1 import Bo1
from skrank._feedback.rm3 import RM3
from skrank._feedback.rsj import RSJFeedback

__all__ = ["RM3", "Bo1", "RSJFeedback"]
