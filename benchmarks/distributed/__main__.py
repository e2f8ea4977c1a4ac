"""Index and search synthetic files on two workers and in one process."""

import argparse
import sys
import tempfile
from pathlib import Path

from benchmarks.speed.child import ROOT

from .data import corpus_files, query_batches
from .measure import in_new_process, one_process, sharded
from .report import Report

FULL = {"documents": 5_000_000, "files": 20, "memory_limit": "4 GB"}
PAGE = ROOT / "docs" / "distributed.md"


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.distributed", description=__doc__)
    parser.set_defaults(**FULL, cache=Path(tempfile.gettempdir()) / "skrank-distributed")
    add = parser.add_argument
    add("--documents", type=int, help="default: %(default)s")
    add("--files", type=int, help="each is a shard; default: %(default)s")
    add("--memory-limit", help="for each worker; default: %(default)s")
    add("--cache", type=Path, help="where the files are kept; default: %(default)s")
    add("--page", type=Path, help="the page to rewrite; docs/distributed.md for a full run")
    args = parser.parse_args(argv)
    if not 1 <= args.files <= args.documents:
        parser.error("--files must be from 1 to the number of documents")

    print("Writing the files", file=sys.stderr)
    paths, batches = corpus_files(args.cache, args.documents, args.files), query_batches()
    print("Two workers", file=sys.stderr)
    on_cluster = in_new_process(sharded, paths, batches, args.memory_limit)
    print("One process", file=sys.stderr)
    alone = in_new_process(one_process, paths, batches)
    if alone.rankings != on_cluster.rankings:
        raise SystemExit("The sharded rankings differ from those of one process.")

    report = Report(args.documents, paths, args.memory_limit, alone, on_cluster)
    print(*report.blocks().values(), sep="\n\n")
    if args.page or FULL.items() <= vars(args).items():
        report.write(args.page or PAGE)


if __name__ == "__main__":
    main()
