"""The benchmark's data, and the page that it writes."""

import shutil

from benchmarks.distributed.__main__ import PAGE
from benchmarks.distributed.data import Cell, corpus_files
from benchmarks.distributed.measure import Figures
from benchmarks.distributed.report import Report
from skrank.io import read_corpus


def test_files_and_report(tmp_path):
    paths = corpus_files(tmp_path, 50, 3)
    assert read_corpus(paths[0].parent).ids == tuple(f"d{row}" for row in range(50))

    single = Figures(100, {Cell(100, 10): 0.2}, "", 8 * 10**9)
    sharded = Figures(50, {Cell(100, 10): 0.25}, "", 10**9, (2 * 10**9, 3 * 10**9))
    page = tmp_path / "page.md"
    shutil.copyfile(PAGE, page)
    for _ in range(2):
        Report(5_000_000, paths, "4 GB", single, sharded).write(page)
    lines = [" ".join(line.split()) for line in page.read_text("utf-8").splitlines()]
    assert lines.count("| Documents a second | 50,000 | 100,000 |") == 1
    assert "| 100 | 10 | 200 ms | 250 ms | +50 ms | 400 |" in lines
    assert "| Memory of all workers at their peaks | 100 GB |" in lines
    assert "| Workers with a limit of 4 GB | 40 |" in lines
