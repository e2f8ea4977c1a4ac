"""Saved indexes. docs/saving.md defines the format, which every later release must read."""

from skrank._storage.retriever import load, save

__all__ = ["load", "save"]
