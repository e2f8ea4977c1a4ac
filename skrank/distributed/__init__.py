"""Corpora and experiments that outgrow one machine, on a Dask cluster."""

try:
    import distributed as _distributed  # noqa: F401
except ImportError as error:
    raise ImportError(
        "skrank.distributed needs Dask. Install it with: pip install 'skrank[dask]'"
    ) from error

from skrank.distributed._broadcast import broadcast
from skrank.distributed._retriever import ShardedRetriever

__all__ = ["ShardedRetriever", "broadcast"]
