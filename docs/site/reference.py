"""A MkDocs hook that makes a page of each command, and of each name in reference.md.

Every mention of such a name becomes a link to its page.
"""

import re
from functools import cache
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page
from typer.main import get_command
from typer.testing import CliRunner

from skrank import _rankers
from skrank._cli.app import app

INDEX = Path(__file__).parents[1] / "reference.md"
ROW = re.compile(r"^\| ([^|]+) \| (`.*`) \|$", re.MULTILINE)
# Links, headings and blocks are matched too, so that code inside them is passed over.
CODE = re.compile(r"<(a|autoref|h\d|pre)\b.*?</\1>|<code>([\w.]+)(?:\(\))?</code>", re.DOTALL)
COMMANDS = list(get_command(app).commands)
AMBIGUOUS = {"load", "parameters", "SkrankRetriever"}


def with_rankers(index: str) -> str:
    """The text of reference.md, with the name of every ranker in the row for them."""
    names = ", ".join(f"`{name}`" for name in sorted(_rankers.__all__))
    return re.sub(r"^\| Rankers \|.*", f"| Rankers | {names} |", index, flags=re.MULTILINE)


@cache
def groups() -> dict[str, list[str]]:
    """The public names, less "skrank.", by the title of their row."""
    rows = ROW.findall(with_rankers(INDEX.read_text("utf-8")))
    return {title: re.findall(r"`([\w.]+)`", names) for title, names in rows}


@cache
def spellings() -> dict[str, str]:
    """From each way to write a public name to its full form."""
    return {
        spelling: f"skrank.{name}"
        for names in groups().values()
        for name in names
        for spelling in {f"skrank.{name}", name, name.rpartition(".")[2]} - AMBIGUOUS
    }


def on_config(config: MkDocsConfig) -> None:
    section = next(item["Reference"] for item in config.nav if "Reference" in item)
    for title, names in groups().items():
        section.append({title: [{_label(name): f"reference/{name}.md"} for name in names]})
    section.append({"Commands": [f"reference/commands/{name}.md" for name in COMMANDS]})


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for names in groups().values():
        for name in names:
            page = f"::: skrank.{name}"
            files.append(File.generated(config, f"reference/{name}.md", content=page))
    for name in COMMANDS:
        usage = CliRunner().invoke(app, [name, "--help"], prog_name="skrank", terminal_width=96)
        page = f"# skrank {name}\n\n```text\n{usage.stdout}```\n"
        files.append(File.generated(config, f"reference/commands/{name}.md", content=page))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    return with_rankers(markdown) if page.file.src_uri == INDEX.name else markdown


def on_page_content(html: str, **_: object) -> str:
    return CODE.sub(_linked, html)


def _label(name: str) -> str:
    return name.removeprefix("integrations.")


def _linked(match: re.Match[str]) -> str:
    written = match[2] or ""
    owner, _, member = written.rpartition(".")
    if written in spellings():
        target = spellings()[written]
    elif owner in spellings():
        target = f"{spellings()[owner]}.{member}"
    else:
        return match[0]
    return f'<autoref identifier="{target}" optional>{match[0]}</autoref>'
