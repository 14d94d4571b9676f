"""Find each link's neighbours from positions, in time and memory in step with the links."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from mgc_jax.kernels.padded.neighbours import Neighbours
from mgc_jax.kernels.primitives import inverse, rows, stored

_MOST_CELLS = 1 << 15  # on one axis, so that a cell's number fits an int32
_NOWHERE = 2**31 - 1  # the cell of an absent link
_WIDER = 1.01  # a cell than the distance, which covers the rounding in finding a link's cell

Keep = Callable[[Int[Array, " links"]], Bool[Array, " links"]]


def in_own_order(
    xy: Float[Array, "links 2"], present: Bool[Array, " links"], distance: Array, degree: int
) -> tuple[Neighbours, Bool[Array, " links"]]:
    """`within`, for links in any order."""
    cell, order = by_cell(xy, present, distance)
    neighbours, cramped = within(rows(xy, order), cell, distance, degree)
    place = inverse(order)
    return rows(rows(jnp.append(order, len(order)), neighbours), place), rows(cramped, place)


def by_cell(
    xy: Float[Array, "links 2"], present: Bool[Array, " links"], distance: Array
) -> tuple[Int[Array, " links"], Int[Array, " links"]]:
    """The links' squares of the plane, sorted row by row, and the link that each belongs to.

    The squares of two neighbours touch. Absent links come last.
    """
    corner = jnp.where(present[:, None], xy, jnp.inf).min(axis=0, keepdims=True, initial=jnp.inf)
    xy = jnp.where(present[:, None], xy - corner, 0)
    side = jnp.maximum(distance * _WIDER, xy.max(initial=0) / (_MOST_CELLS - 4))
    column, row = (xy / jnp.maximum(side, jnp.finfo(xy.dtype).tiny)).astype(jnp.int32).T
    cell = jnp.where(present, row * _MOST_CELLS + column, _NOWHERE)
    return lax.sort_key_val(cell, lax.iota(jnp.int32, len(cell)))


def within(
    xy: Float[Array, "links 2"],
    cell: Int[Array, " links"],
    distance: Array,
    degree: int,
    keep: Keep | None = None,
) -> tuple[Neighbours, Bool[Array, " links"]]:
    """The neighbours of links that are sorted by `cell`, and which links have over `degree`.

    The nine cells around a link are three runs of the sorted links. Each step tries one more
    candidate for every link. `keep` thins the pairs, and must not depend on their direction.
    """
    links = len(cell)
    own = lax.iota(jnp.int32, links)
    x, y = xy.T
    unit = jnp.ldexp(jnp.ones_like(distance), -jnp.frexp(distance)[1])  # keeps squares in range
    middle = jnp.where(cell == _NOWHERE, -2 * _MOST_CELLS, cell)[None, :]
    middle += jnp.array([-_MOST_CELLS, 0, _MOST_CELLS], jnp.int32)[:, None]
    first, after = jnp.searchsorted(cell, jnp.stack([middle - 1, middle + 2])).astype(jnp.int32)
    below, beside, above = after - first

    def unfinished(carry: tuple[Neighbours, Array, Array]) -> Array:
        _, count, turn = carry
        return ((turn < below + beside + above) & (count <= degree)).any()

    def try_next(carry: tuple[Neighbours, Array, Array]) -> tuple[Neighbours, Array, Array]:
        neighbours, count, turn = carry
        other = stored(
            turn
            + jnp.select(
                [turn < below, turn < below + beside, turn < below + beside + above],
                [first[0], first[1] - below, first[2] - below - beside],
                own - turn,
            )
        )
        dx, dy = (rows(x, other) - x) * unit, (rows(y, other) - y) * unit
        found = (other != own) & (dx * dx + dy * dy <= (distance * unit) ** 2)
        if keep is not None:
            found &= keep(other)
        slot = neighbours.at[own, jnp.where(found, count, degree)]
        neighbours = slot.set(other, mode="drop", unique_indices=True, wrap_negative_indices=False)
        return neighbours, count + found.astype(jnp.int32), turn + 1

    empty = jnp.full_like(cell, links, shape=(links, degree))
    start = empty, jnp.zeros_like(cell), jnp.int32(0)
    neighbours, count, _ = lax.while_loop(unfinished, try_next, start)
    return neighbours, count > degree
