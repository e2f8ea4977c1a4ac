"""The compiled loops of the tokenizer. They allocate nothing, which keeps compilation short.

Indices in the inner loops are unsigned, which spares Numba the test for a negative one.
"""

import numpy as np

from skrank._utils.compile import compiled

_MULTIPLIER = 0x2545F4914F6CDD1D
_SPACE = ord(" ")


@compiled
def find_words(
    codes: np.ndarray, table: np.ndarray, kinds: tuple[int, ...], grams: bool, spans: np.ndarray
) -> int:
    """Write the start, end and key of each word of `codes`, which ends with a gap, to `spans`.

    A word of up to nine ASCII characters is packed whole into its key; any other has the key 0.
    Returns the number of words, or -1 if `table` does not yet give the kind of some character.
    """
    # These are arguments, since Numba's cache misses a change to another module's constants.
    letter, mark, unspaced, joiner, suffix = kinds
    found = at = 0
    while at < len(codes):
        code = codes[np.uint64(at)]
        kind = table[code]
        if kind == letter:
            start, key, bits = at, 0, 0
            while (kind == letter) | (kind == mark) | (kind == suffix):
                key, bits = key << 7 | code, bits | code
                at += 1
                code = codes[np.uint64(at)]
                kind = table[code]
                if kind == joiner:
                    following = table[codes[np.uint64(at + 1)]]
                    if (following == letter) | (following == 0):
                        kind = following
            key *= (at - start <= 9) & (bits < 128)
            spans[found, 0], spans[found, 1], spans[found, 2] = start, at, key
            found += 1
        elif kind == unspaced:
            first = found
            while kind == unspaced:
                start, kind = at, mark
                while kind == mark:
                    at += 1
                    kind = table[codes[at]]
                spans[found, 0], spans[found, 1], spans[found, 2] = start, at, 0
                found += 1
            if not grams:
                spans[first, 1], found = at, first + 1
            for i in range(first, found - 1):
                spans[found, 0], spans[found, 1], spans[found, 2] = spans[i, 0], spans[i + 1, 1], 0
                found += 1
        else:
            at += 1
        if kind == 0:
            return -1
    return found


@compiled
def _first_slot(key: int, mask: int) -> int:
    return ((key ^ key >> 29) * _MULTIPLIER >> 32) & mask


@compiled
def number_words(
    codes: np.ndarray,
    spans: np.ndarray,
    slots: np.ndarray,
    pool: np.ndarray,
    offsets: np.ndarray,
    n_words: int,
    numbers: np.ndarray,
) -> int:
    """Write the number of each span's word to `numbers`, and return the new `n_words`.

    Word ``i`` is in `pool` from ``offsets[i]`` up to the next space. `slots` is a hash table of
    keys and numbers, with linear probing. All three must have room for every word to be new.
    """
    mask = len(slots) - 1
    for token in range(len(spans)):
        start, key = spans[token, 0], spans[token, 2]
        length = spans[token, 1] - start
        if key == 0:
            # A negative key is only a hash, and the word itself has to be compared.
            for i in range(length):
                key = ((key ^ key >> 29) + codes[np.uint64(start + i)]) * _MULTIPLIER
            key |= -1 << 63
        slot = _first_slot(key, mask)
        while slots[slot, 0]:
            if slots[slot, 0] == key:
                if key > 0:
                    break
                stored, i = offsets[slots[slot, 1]], 0
                while i < length and pool[np.uint64(stored + i)] == codes[np.uint64(start + i)]:
                    i += 1
                if i == length and pool[stored + i] == _SPACE:
                    break
            slot = (slot + 1) & mask
        else:
            slots[slot, 0], slots[slot, 1] = key, n_words
            stored = offsets[n_words]
            for i in range(length):
                pool[stored + i] = codes[start + i]
            pool[stored + length] = _SPACE
            n_words += 1
            offsets[n_words] = stored + length + 1
        numbers[token] = slots[slot, 1]
    return n_words


@compiled
def rehash(old: np.ndarray, new: np.ndarray) -> None:
    """Move the entries of one table of `number_words` to a larger, empty one."""
    mask = len(new) - 1
    for i in range(len(old)):
        if old[i, 0]:
            slot = _first_slot(old[i, 0], mask)
            while new[slot, 0]:
                slot = (slot + 1) & mask
            new[slot, 0], new[slot, 1] = old[i, 0], old[i, 1]


@compiled
def tally(
    numbers: np.ndarray, ends: np.ndarray, first: int, totals: np.ndarray, counts: np.ndarray
) -> None:
    """Reduce each row of `numbers`, in place, to its distinct values from `first` up.

    `ends` holds where each row ends, before and after. `totals` is scratch space, all zero.
    """
    start = kept = 0
    for row in range(len(ends)):
        row_start = kept
        for i in range(start, ends[row]):
            number = np.uint32(numbers[i])
            numbers[kept] = number
            # No branch: whether a word is new to its row cannot be predicted.
            wanted = number >= first
            kept += wanted & (totals[number] == 0)
            totals[number] += wanted
        for i in range(row_start, kept):
            counts[i] = totals[numbers[i]]
            totals[numbers[i]] = 0
        start, ends[row] = ends[row], kept
