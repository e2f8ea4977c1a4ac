"""One query at a time on 20 shards that fit in the memory of two workers, and in one process."""

import argparse
import tempfile
from functools import partial
from pathlib import Path

from distributed import Client

from benchmarks.speed.agreement import require
from benchmarks.speed.corpora import Tokens
from benchmarks.speed.figures import Target, markdown, spread
from benchmarks.speed.queries import draw_queries
from benchmarks.speed.texts import zipf_texts
from benchmarks.speed.timing import each_once
from skrank import BM25, Retriever
from skrank.distributed import ShardedRetriever
from skrank.distributed._cluster import local_cluster
from skrank.io import read_corpus

from .data import corpus_files
from .measure import N_WORKERS, bytes_spilled

N_SHARDS, K, N_WARM_UP = 20, 10, 20


def measure(paths: list[Path], n_queries: int) -> dict[str, dict[str, float]]:
    """The median and the 99th percentile of each system's seconds. No query is timed twice."""
    tokens = Tokens.from_texts(zipf_texts(10_000, seed=(0, 0)))
    queries = list(map(" ".join, draw_queries(tokens, "short-common", N_WARM_UP + n_queries)[0]))
    alone = Retriever(BM25(), read_corpus(paths[0].parent)).fit()
    with local_cluster(n_workers=N_WORKERS) as cluster, Client(cluster) as client:
        sharded = ShardedRetriever(BM25(), paths, client=client).fit()
        for query in queries[:N_WARM_UP]:
            require(sharded.search(query, K) == alone.search(query, K), "The rankings differ.")
        systems = {"One process": alone, "Sharded": sharded}
        calls = {name: partial(system.search, k=K) for name, system in systems.items()}
        seconds = each_once(calls, queries[N_WARM_UP:])
        require(not any(client.run(bytes_spilled).values()), "A worker has spilled to disk.")
    return seconds


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.distributed.latency", description=__doc__
    )
    cache, add = Path(tempfile.gettempdir()) / "skrank-distributed", parser.add_argument
    add("--documents", type=int, default=400_000, help="default: %(default)s")
    add("--queries", type=int, default=200, help="default: %(default)s")
    add("--cache", type=Path, default=cache, help="where the files are kept; default: %(default)s")
    args = parser.parse_args(argv)
    seconds = measure(corpus_files(args.cache, args.documents, N_SHARDS), args.queries)
    title = f"One query, k={K}, median / 99th percentile in ms"
    times = [{"System": name, title: spread(own, 1e3)} for name, own in seconds.items()]
    work = f"One query on {N_SHARDS} shards of {args.documents:,} documents in all"
    target = Target(work, seconds["Sharded"]["median"] * 1e3, at_most=20, unit=" ms")
    print(markdown(times), markdown([target.row()]), sep="\n\n")


if __name__ == "__main__":
    main()
