"""A MkDocs hook that makes the search work when the site is opened from disk.

A browser does not let such a page fetch a file or start a worker from one, but it may load scripts.
So the index and the worker are also written as scripts. The theme's own plugin for this would load
its worker's replacement from another site.
"""

import json
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.plugins import event_priority

SCRIPT = "search/worker_from_disk.js"
FROM_DISK = """if (location.protocol === "file:") {
  const source = URL.createObjectURL(new Blob([%s]));
  window.Worker = class extends Worker { constructor() { super(source); } };
}
"""


def on_config(config: MkDocsConfig) -> None:
    config.extra["polyfills"] = [SCRIPT]  # The theme loads these before its own script.


@event_priority(-100)  # The search plugin must have written its index.
def on_post_build(config: MkDocsConfig) -> None:
    site = Path(config.site_dir)
    index = (site / "search/search_index.json").read_text("utf-8")
    (site / "search/search_index.js").write_text(f"var __index = {index}", "utf-8")
    [worker] = site.glob("assets/javascripts/workers/search.*.js")
    (site / SCRIPT).write_text(FROM_DISK % json.dumps(worker.read_text("utf-8")), "utf-8")
