"""Keep an index in step with a folder of notes, and cite the file and line of each hit.

With the extra `documents` installed:

    python notes.py [FOLDER [QUERY]]

The index is kept in .notes.index. Each run reads the folder, but indexes only what has changed.
"""

import sys
from pathlib import Path

from skrank import BM25, Retriever
from skrank.io import read_corpus

folder = sys.argv[1] if sys.argv[1:] else Path(__file__).parents[1] / "docs"
query = " ".join(sys.argv[2:]) or "what happens if saving is interrupted by a full disk"

index = Path(".notes.index")
if not index.exists():
    Retriever(BM25(), None).fit().save(index)  # An empty index, which `sync` will fill.

files = read_corpus(folder, format="files", gitignore=True, exclude="*.png")
notes = Retriever.load(index)
notes.sync(files.passages(size=80, overlap=20, lines=True))
notes.commit()

for hit in notes.page(query, limit=3).hits:
    print(f"{hit.record['parent']}:{hit.record['start_line']}  {hit.score:.2f}  {hit.snippet}")
