"""A MkDocs hook that typesets the formulas in a page, and marks them for style.css.

A formula is written in backticks, which also reads well in the repository.
"""

import re

from mkdocs.structure.pages import Page

PAGES = {"models.md", "papers.md", "recipe.md"}
FORMULA = re.compile(r"<code>([^<\n]*(?:[Σ×/]| [-+=] |\bln[ (]|\bcos\()[^<\n]*)</code>")


def on_page_content(html: str, page: Page, **_: object) -> str:
    return FORMULA.sub(_typeset, html) if page.file.src_uri in PAGES else html


def _typeset(code: re.Match[str]) -> str:
    formula = re.sub(r"\^(\w+)", r"<sup>\1</sup>", code[1].replace("-", "&minus;"))
    return f'<code class="formula">{formula}</code>'
