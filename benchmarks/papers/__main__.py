"""Rerun the experiments of the five source papers, and print the results as Markdown."""

import argparse
import os
import sys
from pathlib import Path
from urllib.parse import quote

from skrank.datasets import load

from . import boxball, d2q2, lee, lu, report, wang

PAPERS = {"d2q2": d2q2, "wang": wang, "lu": lu, "lee": lee, "boxball": boxball}


def parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m benchmarks.papers", description=__doc__)
    add = parser.add_argument
    add("datasets", nargs="+", metavar="DATASET", help="a folder, an ir_datasets id or scipy-docs")
    add("--names", nargs="+", metavar="NAME", help="what to call each data set in the tables")
    add("--papers", nargs="+", choices=PAPERS, default=list(PAPERS), help="by default all")
    add("--query-field", metavar="FIELD", help="of the topics; by default the title")
    add("--page", type=Path, help="also write the results into the marked places of this page")
    add(
        "--figures",
        type=Path,
        metavar="FOLDER",
        help="where to put the figures; by default beside the page, or else in build/papers",
    )
    return parser


def main(argv: list[str] | None = None) -> None:
    arguments = parser().parse_args(argv)
    try:
        run(arguments)
    except (OSError, ValueError) as error:
        raise SystemExit(f"error: {error}") from None


def run(arguments: argparse.Namespace) -> None:
    page, papers = arguments.page, {key: PAPERS[key] for key in arguments.papers}
    names = arguments.names or _names(arguments.datasets)
    if len(set(names)) != len(arguments.datasets) or len(names) != len(arguments.datasets):
        raise ValueError("each data set needs a name of its own: give one each with --names")
    for key in ["collections", *papers] if page else []:
        report.place(page, page.read_text("utf-8"), key)  # Fail before the work, not after it.
    folder = arguments.figures or (page.parent if page else Path("build/papers"))
    folder.mkdir(parents=True, exist_ok=True)

    described, found = {}, {key: {} for key in papers}
    for name, source in zip(names, arguments.datasets, strict=True):
        data = load(source, query_field=arguments.query_field)
        described[name] = report.describe(data)
        for key, paper in papers.items():
            print(f"{name}: {paper.TITLE}", file=sys.stderr)
            found[key][name] = paper.rerun(data)
        del data  # A TREC collection should be gone before the next one is read.

    blocks = {"collections": report.collections(described)}
    print(blocks["collections"])
    for key, paper in papers.items():
        blocks[key] = report.section(found[key])
        if hasattr(paper, "draw"):
            figure = folder / f"papers-{key}.png"
            paper.draw(found[key]).savefig(figure, dpi=100)
            link = Path(os.path.relpath(figure, page.parent)) if page else figure
            blocks[key] += f"\n![{paper.FIGURE}]({quote(link.as_posix())})\n"
        print(f"## {paper.TITLE}\n\n{blocks[key]}")
    if page:
        report.rewrite(page, blocks)


def _names(sources: list[str]) -> list[str]:
    return [Path(source).resolve().name if Path(source).is_dir() else source for source in sources]


if __name__ == "__main__":
    main()
