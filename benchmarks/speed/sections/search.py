"""Batches of BM25 queries against every peer.

Times are microseconds a query: `skrank-first` is the first pass, and `skrank` a repeated one.
Ratios are first pass / repeated, and a lost one is in bold.
"""

from collections.abc import Iterator
from statistics import geometric_mean

from ..agreement import Reference, overlap, require, same_scores
from ..corpora import TITLES, corpora
from ..engines import PEERS, Skrank
from ..figures import PASSES, Target, cell_labels, markdown, marked, number, per_query, speedup
from ..queries import BATCH_SIZES, Queries, cells
from ..settings import Settings
from ..timing import interleave, ready


def measure(settings: Settings) -> Iterator[dict]:
    for corpus in corpora(settings, *BATCH_SIZES):
        peers = {name: PEERS[name](corpus) for name in settings.chosen(PEERS)}
        ours, reference = Skrank.of(corpus.tokens), Reference(corpus.tokens)
        for labels, queries, k in cells(corpus, settings):
            for threads in settings.threads:
                shared = _check({"skrank": ours, **peers}, reference, queries, k, threads)
                tasks = ours.passes(queries, k, threads)
                tasks |= {name: ready(p.search, queries, k, threads) for name, p in peers.items()}
                # OpenMP's threads spin on after a call, and would take a core from the next engine.
                pause = 0.015 if threads > 1 else 0
                seconds = interleave(tasks, settings.rounds, budget=1.0, pause=pause)
                yield labels | {"threads": threads, "seconds": seconds, "overlap": shared}


def _check(engines: dict, reference: Reference, queries: Queries, k: int, threads: int) -> dict:
    """Check each engine, which also warms it up. Returns the share of skrank's hits it has."""
    found = {name: e.rankings(e.search(queries, k, threads)) for name, e in engines.items()}
    for name, engine in engines.items():
        reference.check(name, engine.formula, queries, found[name], k)
        if engine.formula == Skrank.formula:
            pairs = zip(found["skrank"], found[name], strict=True)
            agree = all(same_scores(ours, theirs) for (_, ours), (_, theirs) in pairs)
            require(agree, f"skrank and {name} give different scores.")
    hits = {name: [rows.tolist() for rows, _ in rankings] for name, rankings in found.items()}
    return {name: overlap(hits["skrank"], hits[name]) for name in engines if name != "skrank"}


def rivals(row: dict) -> dict[str, list[str]]:
    """What a cell is measured against, and the peers that each stands for."""
    peers = [name for name in row["seconds"] if name in PEERS]
    groups = {"bm25s": [name for name in peers if name == "bm25s"], "the fastest peer": peers}
    return {rival: names for rival, names in groups.items() if names}


def table(rows: list[dict]) -> Iterator[dict]:
    for row in rows:
        line = cell_labels(row) | {"Threads": str(row["threads"])} | per_query(row)
        for rival, peers in rivals(row).items():
            ratios = (speedup(row, peers, ours) for ours in PASSES)
            line[f"Against {rival}"] = " / ".join(map(marked, ratios))
        yield line


def summary(rows: list[dict]) -> str:
    """The geometric means for each corpus, and every cell in which a peer wins."""
    groups = {TITLES[name]: [r for r in rows if r["corpus"] == name] for name in BATCH_SIZES}
    lines, lost = [], []
    for title, some in (groups | {"All": rows}).items():
        for_each = {
            f"Against {rival}": " / ".join(
                marked(geometric_mean(speedup(row, peers, ours) for row in some)) for ours in PASSES
            )
            for rival, peers in (rivals(some[0]) if some else {}).items()
        }
        lines += [{"Corpus": title} | for_each] if some else []
    for row in rows:
        peers = rivals(row).get("the fastest peer")
        if peers and (ratio := min(speedup(row, peers, ours) for ours in PASSES)) < 1:
            cell = "{Corpus}, {Query terms}, k={k}".format_map(cell_labels(row))
            threads = f"{row['threads']} thread{'s' * (row['threads'] > 1)}"
            winner = min(peers, key=row["seconds"].get)
            lost.append(f"{cell}, {threads} ({number(ratio)}, {winner})")
    outcome = f"A peer is faster in {len(lost)} of the {len(rows)} cells: {'; '.join(lost)}."
    return f"{markdown(lines)}\n\n{outcome if lost else 'skrank is the fastest in every cell.'}"


def targets(rows: list[dict]) -> Iterator[Target]:
    large = [row for row in rows if row["corpus"] != "scifact"]
    goals = {
        "bm25s": (4, 2, large, "worst cell of GCIDE and Zipf"),
        "the fastest peer": (2, 1, rows, "worst cell"),
    }
    for rival, peers in rivals(rows[0]).items():
        mean_goal, worst_goal, judged, worst_name = goals[rival]
        for ours, pass_name in PASSES.items():
            work = f"BM25 search against {rival}, {pass_name}"
            mean = geometric_mean(speedup(row, peers, ours) for row in rows)
            yield Target(f"{work}: geometric mean", mean, at_least=mean_goal, in_table=True)
            if judged:
                worst = min(speedup(row, peers, ours) for row in judged)
                yield Target(f"{work}: {worst_name}", worst, at_least=worst_goal, in_table=True)
