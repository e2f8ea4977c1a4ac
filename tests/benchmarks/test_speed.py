"""The benchmark on a tiny corpus: its checks and its output, never its times."""

import gzip
import re
import shutil
from collections import Counter

import numpy as np
import pytest

from benchmarks.speed import results, timing
from benchmarks.speed.__main__ import PAGE, main
from benchmarks.speed.agreement import DisagreementError, Reference
from benchmarks.speed.child import in_child, peak_memory
from benchmarks.speed.corpora import Tokens, cached
from benchmarks.speed.engines import Skrank
from benchmarks.speed.figures import Target
from benchmarks.speed.queries import QUERY_SETS, draw_queries
from benchmarks.speed.sections import SECTIONS, search
from benchmarks.speed.texts import gcide_texts, zipf_texts, zipf_words

TINY = ["--corpus", "zipf", "--documents", "200", "--queries", "4", "--rounds", "1"]


@pytest.fixture(scope="module")
def tokens():
    return Tokens.from_texts(zipf_texts(300, n_words=5000))


def test_zipf_texts_are_seeded_and_follow_zipfs_law():
    texts = list(zipf_texts(2000, n_words=5000))
    assert list(zipf_texts(50, n_words=5000)) == texts[:50]
    assert list(zipf_texts(50, n_words=5000, seed=(0, 1))) != texts[:50]
    counts, words = Counter(" ".join(texts).split()), zipf_words(5000)
    assert counts.total() / len(texts) == pytest.approx(60, rel=0.05)
    assert counts[words[0]] / counts[words[9]] == pytest.approx(10, rel=0.1)


def test_gcide_gives_each_entry_once_or_says_how_to_get_it(tmp_path):
    with pytest.raises(SystemExit, match="dict-gcide"):
        list(gcide_texts(tmp_path))
    (tmp_path / "gcide.dict.dz").write_bytes(gzip.compress(b"." * 64 + b"foxowls"))
    (tmp_path / "gcide.index").write_text("00-info\tA\tBA\nfox\tBA\tD\nowl\tBD\tE\nvixen\tBA\tD\n")
    assert list(gcide_texts(tmp_path)) == ["fox", "owls"]


def test_an_interrupted_build_is_not_cached(tmp_path):
    with pytest.raises(ZeroDivisionError):
        cached(tmp_path / "index", lambda folder: (folder / "half").touch() or 1 / 0)
    folder = cached(tmp_path / "index", lambda folder: (folder / "whole").touch())
    assert [file.name for file in folder.iterdir()] == ["whole"]


@pytest.mark.parametrize("name", QUERY_SETS)
def test_queries_are_what_their_set_says(tokens, name):
    shortest, longest, common = QUERY_SETS[name]
    documents = [set(text.split()) for text in tokens.joined()]
    for query, row in zip(*draw_queries(tokens, name, 20), strict=True):
        assert shortest <= len(set(query)) == len(query) <= longest
        assert set(query) <= documents[row]
        shares = [np.mean([term in document for document in documents]) for term in query]
        assert (max(shares) > 0.1) == common


def test_a_wrong_ranking_stops_the_benchmark(tokens):
    queries, _ = draw_queries(tokens, "long", 1)
    engine, reference = Skrank.of(tokens), Reference(tokens)
    [(rows, scores)] = engine.rankings(engine.search(queries, 6))
    reference.check("right", "lucene", queries, [(rows[:5], scores[:5])], 5)
    for wrong in (rows[1:], scores[1:]), (rows[1:], scores[:5]), (rows[:4], scores[:4]):
        with pytest.raises(DisagreementError, match="top 5"):
            reference.check("wrong", "lucene", queries, [wrong], 5)


def test_rounds_take_turns_and_leave_preparation_out(monkeypatch):
    clock, calls = [0], []
    monkeypatch.setattr(timing, "perf_counter", lambda: clock[0])

    def task(name, costs):
        def call():
            calls.append(name)
            clock[0] += costs.pop()

        def prepare():
            clock[0] += 1000
            return call

        return prepare

    seconds = timing.interleave({"a": task("a", [1, 2, 90]), "b": task("b", [5, 5, 5])})
    assert seconds == {"a": 2, "b": 5}
    assert [sorted(calls[i : i + 2]) for i in (0, 2, 4)] == [["a", "b"]] * 3


def test_a_lost_cell_is_shown_and_misses_its_target():
    cell = {"corpus": "gcide", "queries": "short", "n_queries": 1, "threads": 1}
    rows = [
        cell | {"k": 10, "seconds": {"skrank-first": 2, "skrank": 1, "bm25s": 8, "bm25q": 1}},
        cell | {"k": 1000, "seconds": {"skrank-first": 1, "skrank": 1, "bm25s": 2, "bm25q": 9}},
    ]
    assert next(search.table(rows))["Against the fastest peer"] == "**0.50** / 1.00"
    assert "1 of the 2 cells: GCIDE, 2-4, k=10, 1 thread (0.50, bm25q)." in search.summary(rows)
    targets = {t.work.removeprefix("BM25 search against "): t for t in search.targets(rows)}
    assert targets["bm25s, repeated: geometric mean"].value == pytest.approx(4)
    assert not targets["the fastest peer, first pass: worst cell"].met
    assert targets["the fastest peer, repeated: worst cell"].met
    assert Target("size", 12.5, at_most=12).row()["Result"] == "**missed**"


def test_a_narrowed_run_stores_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("benchmarks.speed.__main__.RESULTS", tmp_path / "results")
    main(["update", *TINY, "--cache", str(tmp_path)])
    assert "Add 100 and search" in capsys.readouterr().out
    assert not (tmp_path / "results").exists()


def test_a_child_process_reports_its_own_peak():
    ballast = np.ones(25_000_000)
    assert peak_memory() > ballast.nbytes
    assert 0 < in_child(peak_memory) < ballast.nbytes


def test_every_section_runs_and_fills_the_page(tmp_path, monkeypatch):
    # Compiling takes longer than all the rest, so it happens once: in this process, for one
    # thread, and not for ranx.
    for name in "memory", "startup", "scaling", "files", "large":
        monkeypatch.setattr(SECTIONS[name], "in_child", lambda job, *args, **_: job(*args))
    narrowing = ["--threads", "1", "--query-sets", "short-common", "--engines", "bm25s"]
    page = tmp_path / "speed.md"
    shutil.copyfile(PAGE, page)
    folders = ["--cache", str(tmp_path), "--results", str(tmp_path), "--page", str(page)]
    main([*SECTIONS, "report", *folders, *TINY, *narrowing, "ir_measures"])

    measured, text = results.load(tmp_path), page.read_text("utf-8")
    assert list(measured) == list(SECTIONS)
    assert len(measured["search"]["rows"]) == 2
    assert "A narrowed run" in text
    assert "Not measured" not in text
    tables = (tmp_path / "README.md").read_text("utf-8")
    for name, section in SECTIONS.items():
        rows = measured[name]["rows"]
        table = re.search(f"## {name.capitalize()}\n.*?\n(\\|.*?)\n\n", tables, re.DOTALL)[1]
        assert len(table.splitlines()) == 2 + len(list(section.table(rows)))
        assert all(target.work in tables for target in section.targets(rows))
        assert all(target.in_table or target.work in text for target in section.targets(rows))
    assert (tmp_path / "search.png").read_bytes().startswith(b"\x89PNG")
    main(["report", *folders])
    assert page.read_text("utf-8") == text
