"""Search a folder of Markdown files, and show the best passage of each file.

Usage: python markdown_passages.py [FOLDER [QUERY]]
"""

import sys
from pathlib import Path

from skrank import BM25, Retriever
from skrank.io import read_corpus

folder = sys.argv[1] if sys.argv[1:] else Path(__file__).parents[1] / "docs"
query = " ".join(sys.argv[2:]) or "what happens if saving is interrupted by a full disk"

passages = read_corpus(folder, include="*.md").passages(size=100, overlap=20)
notes = Retriever(BM25(), passages, group_by="parent").fit()
for file, score in notes.search(query, k=3):
    print(f"{score:.2f}  {file}\n      {notes.snippet(query, file)}")
