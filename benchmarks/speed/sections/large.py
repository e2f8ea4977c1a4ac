"""Ten million records from a file: the peak of resident memory in indexing and in searching them.

The corpus is repeated until there are ten million records, so its vocabulary does not grow as that
of so many distinct records would. Each row is one process, and resident memory includes the pages
of mapped files. The queries have 3 and 12 words, and each asks for the best ten.
"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from ..agreement import require
from ..child import command, in_child, serve
from ..corpora import corpora
from ..figures import Target, duration, megabytes
from ..queries import typed_queries
from ..settings import Settings
from ..timing import timed
from .files import records_file, size_of

N_RECORDS, N_QUERIES = 10_000_000, 2000


def measure(settings: Settings) -> Iterator[dict]:
    for corpus in corpora(settings, "gcide"):
        size, n = settings.documents or N_RECORDS, (settings.queries or N_QUERIES) // 2
        source = records_file(corpus, size)
        queries = [
            query for length in (3, 12) for query in typed_queries(corpus.texts, length, n, 0)
        ]
        with TemporaryDirectory(dir=settings.cache) as temporary:
            index, listed = Path(temporary, "index"), Path(temporary, "queries.txt")
            listed.write_text("\n".join(queries), "utf-8")
            jobs = {
                "`skrank index`, with positions": (
                    command,
                    "index",
                    source,
                    "-o",
                    index,
                    "--syntax",
                ),
                "`skrank search`": (command, "search", index, queries[0]),
                f"Load, and search {len(queries):,} times": (serve, index, listed),
            }
            for work, job in jobs.items():
                seconds, used = timed(partial(in_child, *job))
                require(used.get("documents", size) == size, "The saved index lacks a record.")
                sizes = {"records": size, "source": source.stat().st_size, "size": size_of(index)}
                yield {"work": work, "seconds": seconds, "peak": used["peak"]} | sizes


def table(rows: list[dict]) -> Iterator[dict]:
    for row in rows:
        yield {
            "Work": row["work"],
            "Records": f"{row['records']:,}",
            "File": megabytes(row["source"]),
            "Saved index": megabytes(row["size"]),
            "Time": duration(row["seconds"]),
            "Peak memory": megabytes(row["peak"]),
        }


def targets(rows: list[dict]) -> Iterator[Target]:
    work = f"Peak memory in indexing and searching {rows[0]['records']:,} records"
    yield Target(work, max(row["peak"] for row in rows) / 1e9, at_most=2, unit=" GB", in_table=True)
