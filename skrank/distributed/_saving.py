"""Shards as files: a saved index of what the client knows, and inside it one for each shard."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from skrank._documents import Documents, documents_of
from skrank._documents.indexes import weights_for
from skrank._documents.storage import saved_corpus, writer_for
from skrank._documents.vectorizers import read_vectorizer, vectorizer_parts, warn_of_stemmer
from skrank._ids import DocumentIds
from skrank._index import Snapshot
from skrank._index.stored import read_segment
from skrank._storage import folder
from skrank._storage.parts import require
from skrank._storage.saved import reading
from skrank._text import TextVectorizer
from skrank._utils.estimators import settings_of
from skrank._weighting.notation import Statistics
from skrank.distributed._cluster import Connection, new_keys
from skrank.distributed._collection import Collection, Outline
from skrank.distributed._contents import Contents
from skrank.distributed._counting import hashes_of
from skrank.distributed._shard import Shard
from skrank.distributed._spread import Spread, shards_from

_KIND = "ShardedRetriever"


@dataclass(frozen=True, eq=False, repr=False)
class SavedShards:
    """The corpus of a retriever that was loaded: counts and metadata, with no texts."""

    path: Path
    mmap: bool
    outline: Outline
    has_positions: bool = False

    def __repr__(self) -> str:
        return f"<saved shards {self.outline.digest[:16]}>"

    def check(
        self,
        vectorizer: TextVectorizer,
        field_weights: Mapping[str, float] | None,
        n_shards: int | None,
        options: Mapping[str, Any],
    ) -> None:
        """Refuse other settings than those that made the counts."""
        outline, fields = self.outline, self.outline.contents.fields
        new, old = weights_for(field_weights, fields), weights_for(outline.weights, fields)
        differs = dict.fromkeys(options, True) | {
            "vectorizer": settings_of(vectorizer) != settings_of(outline.vectorizer),
            "field_weights": new != old,
            "n_shards": n_shards not in (None, len(outline.offsets) - 1),
        }
        if name := next(filter(differs.get, differs), None):
            raise ValueError(f"Saved shards hold counts but no texts, so {name} cannot change.")

    def open(self, connection: Connection) -> Collection:
        """Have the workers read the shards."""
        outline, statistics = self.outline, self.outline.statistics
        sizes = np.diff(outline.offsets).tolist()
        read = partial(
            _read_shard,
            self.path,
            self.mmap,
            outline.digest,
            len(statistics.df),
            len(outline.contents.fields),
        )
        keys = new_keys("read", len(sizes))
        parts = connection.client.map(read, outline.offsets[:-1].tolist(), sizes, key=keys)
        Spread(connection, parts).call(Shard.__len__)
        shards = shards_from(connection, parts, [Shard.with_statistics] * len(parts), statistics)
        collection = Collection(connection, shards, outline)
        collection.has_positions = self.has_positions
        return collection


def save_shards(path: Path, collection: Collection, **params: Any) -> None:
    """Write the shards and the retriever's `params`. An earlier index stays until all is there."""
    outline, contents = collection.outline, collection.outline.contents
    writer = writer_for(Documents(DocumentIds(contents.size), None), texts=False)
    values = {
        "retriever": _KIND,
        "vectorizer": outline.vectorizer,
        "field_weights": outline.weights,
        "contents": (contents.has_ids, contents.fields, list(contents.columns), contents.id_field),
        "numbered": outline.numbered,
        "digest": outline.digest,
    }
    values |= {"positions": True} if collection.has_positions else {}
    for name, value in (values | params).items():
        writer.value(name, value)
    writer.add(vectorizer_parts(outline.vectorizer))
    writer.array("shard-offsets", outline.offsets)
    writer.array("df", outline.statistics.df.astype(np.float64))
    writer.array("cf", outline.statistics.cf)

    def write_shards(generation: Path) -> None:
        save = partial(_write_shard, generation, outline.digest)
        keys = new_keys("save", len(collection))
        writing = collection.connection.client.map(save, collection.futures, key=keys)
        for future in writing:  # None may still be writing when a failed save is cleared away.
            future.exception()
        collection.connection.gather(writing)

    writer.write(path, beside=write_shards)


def load_shards(
    path: Path, mmap: bool, custom: Mapping[str, Any] | None, *params: str
) -> tuple[SavedShards, dict[str, Any]]:
    """The shards, which are not yet read, and those of the `params` that were saved."""
    with reading(path, False, custom) as reader:
        require(reader.kind == _KIND, f"it is a {reader.kind!s:.60}, which has no shards")
        values = reader.values("vectorizer", "field_weights", "contents", "numbered", "digest")
        require(type(values["vectorizer"]) is TextVectorizer, "it has no TextVectorizer")
        parts, size = reader.parts, len(saved_corpus(reader))
        n_terms = len(parts.array("df", "f64"))
        n_shards = len(parts.array("shard-offsets", "i64")) - 1
        has_ids, fields, columns, id_field = values["contents"]
        df, cf = parts.weights("df", n_terms).astype(np.int64), parts.weights("cf", n_terms)
        outline = Outline(
            Contents(size, has_ids, fields, dict.fromkeys(columns, frozenset()), id_field),
            parts.offsets("shard-offsets", n_shards, size),
            read_vectorizer(parts, values["vectorizer"], n_terms),
            Statistics(size, df, cf),
            values["field_weights"],
            values["numbered"],
            values["digest"],
        )
        warn_of_stemmer(outline.vectorizer, reader)
        return SavedShards(path, mmap, outline, "positions" in reader.settings), reader.values(
            *params
        )


def _write_shard(generation: Path, digest: str, shard: Shard) -> None:
    if not generation.is_dir():
        raise FileNotFoundError(
            f"A worker cannot see {generation.parent}. Save to a folder that all workers share."
        )
    documents = Documents(shard.index.ids, None, fields=(), metadata=shard.metadata)
    writer = writer_for(documents, texts=False)
    writer.value("shard", [digest, shard.first_row])
    shard.index.segment.write(writer)
    writer.write(generation / f"shard-{shard.first_row}")


def _read_shard(
    path: Path, mmap: bool, digest: str, n_terms: int, n_fields: int, first_row: int, size: int
) -> Shard:
    own = folder.generation_of(path) / f"shard-{first_row}"
    if not own.is_dir():
        raise ValueError(f"Cannot load the index {path}: its {own.name} is missing.")
    with reading(own, mmap, None) as reader:
        documents = documents_of(saved_corpus(reader))
        ids = documents.ids
        belongs = reader.settings["shard"] == [digest, first_row] and len(ids) == size
        require(belongs, "it is a shard of other documents than those that were loaded")
        index = Snapshot.over(read_segment(reader.parts, ids, n_terms, n_fields))
        return Shard(index, first_row, hashes_of(ids.values or ()), documents.metadata)
