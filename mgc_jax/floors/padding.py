"""Pad tensors to a few shapes, so that many networks share one compilation.

Zeros are inert in every kernel, so the shape that is chosen never changes a result.
"""

from collections import defaultdict, deque
from collections.abc import Sequence
from typing import Any, TypeVar

import jax
import numpy as np

Tree = TypeVar("Tree")
Shapes = tuple[tuple[int, ...], ...]

_CHEAP = 1 << 21  # elements; up to here padding costs far less than one compilation
_in_use: defaultdict[Any, deque[np.ndarray]] = defaultdict(lambda: deque(maxlen=64))


def stack(trees: Sequence[Tree], shapes: Shapes | None = None) -> Tree:
    """The trees on a new first axis, each leaf padded to `shapes` or to the largest of its kind."""
    kinds = zip(*map(jax.tree.leaves, trees), strict=True)
    stacked = []
    for leaves, shape in zip(kinds, shapes or _largest(trees), strict=True):
        stacked.append(np.zeros((len(trees), *shape), leaves[0].dtype))
        for i, leaf in enumerate(leaves):
            stacked[-1][i][tuple(slice(size) for size in leaf.shape)] = leaf
    return jax.tree.unflatten(jax.tree.structure(trees[0]), stacked)


def pad(tree: Tree, *, tight: bool = False) -> Tree:
    """`tree` in its `shared_shapes`."""
    return jax.tree.map(lambda leaf: leaf[0], stack([tree], shared_shapes([tree], tight=tight)))


def pad_links(array: np.ndarray, links: int) -> np.ndarray:
    """`array` with zeros appended, up to `links` on its first axis."""
    return np.pad(array, [(0, links - len(array))] + [(0, 0)] * (array.ndim - 1))


def shared_shapes(trees: Sequence[Any], *, tight: bool = False) -> Shapes:
    """Shapes that hold every tree: ones in use, grown if need be, or else new round ones.

    Only last axes are rounded, and powers of two stay powers of two. `tight` is for tensors that
    are used so often that padding costs more than compiling.
    """
    shapes = _largest(trees)
    need = np.array([shape[-1] for shape in shapes])
    depth = np.array([np.prod(shape[:-1]) for shape in shapes])
    cheap = not tight and depth @ need <= _CHEAP
    least = 64 if cheap else 1
    fresh = np.array([round_up(max(n, least), 1 if cheap else 8) for n in need.tolist()])
    known = _in_use[jax.tree.structure(trees[0]), tuple(shape[:-1] for shape in shapes)]
    allowed = (
        3 * (depth @ need) + _CHEAP // 16 if cheap else (1.2 if tight else 1.5) * (depth @ need)
    )
    used = [sizes for sizes in list(known) if all(need <= sizes)]
    grown = [np.maximum(sizes, fresh) for sizes in reversed(list(known))]
    affordable = (s for s in used + grown if depth @ s <= allowed and (cheap or all(s <= 4 * need)))
    sizes = next(affordable, fresh)
    if not any(sizes is other for other in used):
        known.append(sizes)
    return tuple((*shape[:-1], size) for shape, size in zip(shapes, sizes.tolist(), strict=True))


def round_up(size: int, steps: int) -> int:
    """`size`, rounded up to one of `steps` (a power of two) sizes in each doubling."""
    multiple = max((1 << size.bit_length()) // (2 * steps), 1)
    return -(-size // multiple) * multiple


def _largest(trees: Sequence[Any]) -> Shapes:
    kinds = zip(*map(jax.tree.leaves, trees), strict=True)
    return tuple(tuple(np.max([a.shape for a in leaves], axis=0).tolist()) for leaves in kinds)
