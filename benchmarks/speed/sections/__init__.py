"""The parts of the benchmark, in the order in which they run."""

from . import fusion, indexing, memory, models, scaling, search, startup, threads, tuning, update

SECTIONS = {
    "search": search,
    "models": models,
    "threads": threads,
    "indexing": indexing,
    "update": update,
    "tuning": tuning,
    "fusion": fusion,
    "memory": memory,
    "startup": startup,
    "scaling": scaling,
}
