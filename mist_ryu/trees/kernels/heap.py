"""A binary heap of (key, item) in two arrays. The caller keeps its size."""

import numpy as np

from mist_ryu.trees.kernels.jit import helper


@helper
def push(keys: np.ndarray, items: np.ndarray, size: int, key: float, item: int) -> int:
    """Add an item and return the new size."""
    slot = size
    while slot > 0:
        above = (slot - 1) >> 1
        if keys[above] <= key:
            break
        keys[slot], items[slot] = keys[above], items[above]
        slot = above
    keys[slot], items[slot] = key, item
    return size + 1


@helper
def drop_least(keys: np.ndarray, items: np.ndarray, size: int) -> int:
    """Remove the item in slot 0 and return the new size."""
    size -= 1
    key, item = keys[size], items[size]
    slot, below = 0, 1
    while below < size:
        below += 1 if keys[below + 1] < keys[below] else 0
        if key <= keys[below]:
            break
        keys[slot], items[slot] = keys[below], items[below]
        slot, below = below, 2 * below + 1
    keys[slot], items[slot] = key, item
    return size
