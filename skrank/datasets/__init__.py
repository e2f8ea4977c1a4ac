"""Judged collections: from ir_datasets, from a folder, or from SciPy's documentation."""

from skrank.datasets._dataset import Dataset
from skrank.datasets._load import load

__all__ = ["Dataset", "load"]
