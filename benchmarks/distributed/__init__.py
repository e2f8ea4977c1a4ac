"""A sharded corpus against one process. The method is in docs/distributed.md."""
