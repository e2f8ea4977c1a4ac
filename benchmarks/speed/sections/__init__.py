"""The parts of the benchmark, in the order in which they run."""

from . import (
    changes,
    clauses,
    composites,
    fusion,
    indexing,
    memory,
    models,
    pages,
    scaling,
    search,
    serving,
    startup,
    threads,
    tuning,
    update,
)

SECTIONS = {
    "serving": serving,
    "clauses": clauses,
    "pages": pages,
    "changes": changes,
    "search": search,
    "models": models,
    "threads": threads,
    "indexing": indexing,
    "update": update,
    "composites": composites,
    "tuning": tuning,
    "fusion": fusion,
    "memory": memory,
    "startup": startup,
    "scaling": scaling,
}
