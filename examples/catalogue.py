"""A search page for Debian's packages, with search as you type, typos, facets and paging.

With `fastapi` and `uvicorn` installed:

    apt-cache dumpavail > packages.txt
    python catalogue.py packages.txt 8000

Then open http://127.0.0.1:8000. The first run saves the index in packages.index. A PUT request to
/packages/NAME?text=...&section=... adds a package. Both workers then find it, also after a restart.
"""

import sys
from email.parser import HeaderParser
from functools import cache
from pathlib import Path

import uvicorn
from fastapi import FastAPI
from fastapi.responses import HTMLResponse

from skrank import BM25, Corpus, Retriever, warm_up
from skrank.query import QueryParser

INDEX = Path("packages.index")
app = FastAPI()


def build_index(package_list: Path) -> None:
    """Index a package list, which has a block of mail-style headers for each package."""
    records = {}
    for block in package_list.read_text("utf-8").split("\n\n"):
        if package := HeaderParser().parsestr(block):
            records[package["Package"]] = {
                "name": package["Package"],
                "text": package["Description"],
                "section": package["Section"],
            }
    corpus = Corpus.from_records(records, text_field=["name", "text"])
    parser = QueryParser(prefix=True, typos=True, exact="name")
    Retriever(BM25(), corpus, rewriter=parser).fit().save(INDEX)


@cache
def packages() -> Retriever:
    """This worker's retriever. The workers share the index's files in memory."""
    return Retriever.load(INDEX)


@app.get("/")
def home():
    return HTMLResponse(PAGE)


@app.get("/search")
def search(q: str = "", section: str = "", offset: int = 0):
    where = {"section": section} if section else None
    retriever = packages().refresh()  # This takes in what the other worker has committed.
    return retriever.page(q, where=where, offset=max(offset, 0), facets="section")


@app.put("/packages/{name}")
def put(name: str, text: str, section: str):
    record = {"name": name, "text": text, "section": section}
    packages().add({name: record}, replace=True).commit()


PAGE = """<!doctype html>
<meta charset="utf-8">
<title>Packages</title>
<input id="q" autofocus oninput="show()"> <b id="total"></b>
<p id="facets"></p>
<ol id="hits"></ol>
<button id="back">Previous</button> <button id="more">Next</button>
<script>
// Strings are appended as text, so a package's description is never read as HTML.
function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

// skrank's offsets count code points, whereas JavaScript's strings count UTF-16 units.
function highlighted(hit, field) {
  const characters = [...hit.record[field]];
  const text = (start, end) => characters.slice(start, end).join("");
  const parts = [];
  let done = 0;
  for (const [start, end] of hit.highlights[field] ?? []) {
    parts.push(text(done, start), element("mark", text(start, end)));
    done = end;
  }
  return [...parts, text(done)];
}

function listItem(hit) {
  const name = element("b", ...highlighted(hit, "name"));
  return element("li", name, ": ", ...highlighted(hit, "text"));
}

let latestRequest = 0;

async function show(section = "", offset = 0) {
  const request = ++latestRequest;
  const response = await fetch("search?" + new URLSearchParams({q: q.value, section, offset}));
  const page = await response.json();
  if (request !== latestRequest) return;  // The user has typed more in the meantime.

  total.textContent = `${page.total} packages`;
  hits.start = offset + 1;
  hits.replaceChildren(...page.hits.map(listItem));

  facets.replaceChildren();
  for (const [name, count] of Object.entries(page.facets.section).slice(0, 8)) {
    const button = element("button", `${name} (${count})`);
    button.onclick = () => show(section ? "" : name);  // A second click removes the filter.
    facets.append(button);
  }

  back.disabled = offset === 0;
  back.onclick = () => show(section, offset - 10);
  more.disabled = offset + 10 >= page.total;
  more.onclick = () => show(section, offset + 10);
}

show();
</script>"""

if __name__ == "__main__":
    if not (INDEX / "skrank.json").exists():
        build_index(Path(sys.argv[1]))
    # The long health check gives the workers time to compile on the first run.
    uvicorn.run("catalogue:app", port=int(sys.argv[2]), workers=2, timeout_worker_healthcheck=60)
elif __name__ == "catalogue":  # Each worker imports this module under that name.
    warm_up()
