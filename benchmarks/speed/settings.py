"""What a run measures, and where it keeps what it has built."""

import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Settings:
    """The defaults are the full benchmark; every other value narrows it."""

    corpora: tuple[str, ...] = ()
    engines: tuple[str, ...] = ()
    query_sets: tuple[str, ...] = ()
    ks: tuple[int, ...] = (10, 1000)
    threads: tuple[int, ...] = (1, 2)
    documents: int | None = None
    queries: int | None = None
    rounds: int | None = None
    cache: Path = Path(tempfile.gettempdir()) / "skrank-speed"

    @property
    def is_full(self) -> bool:
        return self == Settings(cache=self.cache)

    def chosen(self, engines: Iterable[str]) -> list[str]:
        """Those of `engines` that take part. skrank always does, and "pisa" picks both of its."""
        prefixes = ("skrank", *self.engines) if self.engines else ("",)
        return [name for name in engines if name.startswith(prefixes)]
