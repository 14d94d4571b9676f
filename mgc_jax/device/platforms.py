"""The operations that are written one way for a GPU and another for a CPU, with equal results.

A GPU wants few kernels that each read little, with all networks side by side. A CPU wants a few
networks in its cache, no work on padding, and each gather in a loop of its own.
"""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from mgc_jax.kernels.primitives import hinted, inverse, rows, written

PerLink = Int[Array, "networks links"]
# `message(own, other, *tables)` is what a link hears from a neighbour, as a pytree. `own(table)`
# reads at the link and `other(table)` at the neighbour. `other(table, unless)` gives 0 wherever
# `unless` holds, for a table with bands that is 0 at the last link.
Message = Callable[..., Any]
Step = Callable[[Callable, Any], Array]

_ROW = 4  # neighbours in a row of `_PackedLists`. With 8, a pass over the paper's bed is slower
_FEW_BANDS = 16  # are added one by one. More would take long to compile
_MOST_ROWS = 2048  # in a tile, which then stays in the cache


class Gpu:
    """The form for accelerators."""

    unroll = True  # short loops, since each step would be a launch
    tries = 32  # candidates for a link's neighbour in one step: the bits of an int32

    def in_chunks(self, function: Callable, arguments: Sequence, count: int, size: int) -> Any:
        """`function` over a first axis of `count`. An axis of 1 stands for all `count`."""
        return function(*(_repeated(a, count) for a in arguments))

    def each(self, function: Callable) -> Callable:
        """`function` of one network, for each network. It must suit `fused`."""
        return jax.vmap(function)

    def fused(self, function: Callable) -> Callable:
        """`function`, which is a loop of many small steps, with no scatter and no sum of floats."""
        return function

    def stored(self, arrays: Any) -> Any:
        """`arrays`, which a CPU should compute apart from what reads them.

        XLA's CPU compiler vectorises no loop that has a reshape or a moving slice fused into it.
        """
        return arrays

    def repeat(self, step: Callable, carry: Any, least: int, more: Callable) -> Any:
        """`carry = step(turn, carry)` while `more(turn, carry)`, seldom for over `least` turns.

        In a loop of unknown length, the card waits for the host after every step. So the first
        `least` are taken unasked, and must do no harm.
        """
        carry = lax.fori_loop(jnp.int32(0), jnp.int32(least), step, carry)
        rest = partial(_while, step, more, least)
        return lax.cond(~more(jnp.int32(least), carry), _unchanged, rest, carry)

    def take(self, table: Array, index: Array) -> Array:
        """Rows of each network's own table. With one index in place of two, XLA stores neither."""
        if len(table) * table.shape[1] >= 1 << 31:
            return jax.vmap(rows)(table, index)
        return rows(table.reshape(-1, *table.shape[2:]), _in_batch(index, table.shape[1]))

    def put(self, table: Array, index: Array, values: Array) -> Array:
        """The networks' tables, which lie end to end, each with its `values` at its `index`."""
        return jax.vmap(written)(table.reshape(len(index), -1), index, values).ravel()

    def over_bands(self, how: str, array: Float[Array, "bands networks links"]) -> Array:
        """The "add" or the "min" along the first axis."""
        return array.sum(axis=0) if how == "add" else array.min(axis=0)

    def bits(self, test: Callable[[Array], Array]) -> Int[Array, "networks 1 links"]:
        """Bit n is `test(n)`, for each of the `tries`, which `test` takes along its second axis."""
        each = (
            test(jnp.full((1, 1, 1), n, jnp.int32)).astype(jnp.int32) << n
            for n in range(self.tries)
        )
        return lax.optimization_barrier(reduce(lax.add, each))

    def sort(self, key: PerLink, most: Array) -> tuple[PerLink, PerLink]:
        """A stable sort by keys from 0 to `most`: the link at each place, and each link's place."""
        link = lax.sort_key_val(key, lax.broadcasted_iota(jnp.int32, key.shape, 1))[1]
        return link, jax.vmap(inverse)(link)

    def subset_maxima(self, read: Callable, states: Array, weight: Array) -> Array:
        """For each set S, the highest `read(states[s])` + the weight of s, over its subsets s.

        `weight` is [members, lanes, bands], and the result [2^members, lanes, bands]. Two maxima,
        each over half of the members, go through memory only twice.
        """
        half = len(weight) // 2
        shape = 1 << half, 1 << half, 1 << half
        part, high, low = (lax.broadcasted_iota(jnp.int32, shape, axis) for axis in range(3))
        sets = ((part & high) << half | low).ravel()
        narrow = lax.optimization_barrier(states.astype(jnp.int8))
        total = read(rows(narrow, sets).astype(jnp.int32))
        total += sum(_if_member(sets, k, own) for k, own in enumerate(weight))
        best = lax.optimization_barrier(total.reshape(*shape, *weight.shape[1:]).max(axis=0))
        within = (high & ~low == 0)[..., None, None]
        best = jnp.where(within, best[:, :, None], jnp.iinfo(best.dtype).min).max(axis=1)
        return best.reshape(-1, *weight.shape[1:])

    def forward(self, step: Step, table: jax.ShapeDtypeStruct, xs: Any) -> tuple[Array, Array]:
        """Scan `table = step(read, x)` from zeros. Returns all tables, and the last state's row.

        A table is [states, lanes, bands]. For states of each lane, `read` gives what the table
        before has, or the lowest number for a state of -1.
        Unrolled, the scan leaves each table where it was computed, and copies none.
        """

        def one(before: Array, x: Any) -> tuple[Array, Array]:
            def read(state: Array) -> Array:
                found = rows(before.reshape(-1, table.shape[2]), _row(jnp.maximum(state, 0)))
                return jnp.where(state[..., None] < 0, jnp.iinfo(table.dtype).min, found)

            return (lax.optimization_barrier(step(read, x)),) * 2

        last, tables = lax.scan(
            one, jnp.zeros_like(table), lax.optimization_barrier(xs), unroll=self.unroll
        )
        return tables, last[-1]

    def backward(self, step: Callable, start: Array, tables: Array, xs: Array) -> Array:
        """The outputs of a scan of `step(read, carry, x)`, from `forward`'s last table backward.

        `read(index)` gives numbers of that step's table, which count row after row.
        """

        def one(carry: Array, own: tuple[Array, Array]) -> tuple[Array, Array]:
            return step(partial(rows, own[0].ravel()), carry, own[1])

        return lax.scan(one, start, (tables, xs), reverse=True, unroll=self.unroll)[1]

    def lists(self, neighbours: Array, length: PerLink) -> "Lists":
        """A `PaddedNetwork`'s neighbour lists, of which `length` places are in use.

        `length` has more links than the lists. An empty place then names the first of the others.
        """
        links, size = neighbours.shape[1], length.shape[1]
        room = (0, 0), (0, size - links), (0, 0)
        return _FullLists(jnp.pad(neighbours, room, constant_values=links))


class Cpu(Gpu):
    """The form for CPUs. If XLA is to split the program over devices, it is `partitioned`."""

    unroll = False  # it would only take longer to compile
    tries = 8

    def __init__(self, partitioned: bool = False) -> None:
        self._one_kernel = not partitioned  # a kernel cannot hold a collective

    def in_chunks(self, function: Callable, arguments: Sequence, count: int, size: int) -> Any:
        chunks = -(-count // size)
        size = -(-count // chunks)
        if chunks == 1:
            return super().in_chunks(function, arguments, count, size)
        function = jax.jit(function)  # so that it is traced once

        def solved(first: Array) -> Any:
            """The last chunk moves back to end with the batch, so nothing is padded."""
            cut = partial(lax.dynamic_slice_in_dim, start_index=first, slice_size=size)
            own = [_repeated(a, size) if len(a) == 1 else _stored(cut(a)) for a in arguments]
            return function(*own)

        def step(chunk: Array, results: Any) -> Any:
            put = partial(lax.dynamic_update_slice_in_dim, start_index=chunk * size, axis=0)
            return jax.tree.map(put, results, solved(chunk * size))

        shapes = jax.eval_shape(solved, jnp.int32(0))
        empty = jax.tree.map(lambda s: lax.empty((count, *s.shape[1:]), s.dtype), shapes)
        return lax.fori_loop(jnp.int32(0), jnp.int32(chunks), step, empty)

    def each(self, function: Callable) -> Callable:
        return lambda *arguments: lax.map(lambda a: self.fused(function)(*a), arguments)

    def fused(self, function: Callable) -> Callable:
        """XLA aborts on such a kernel if an argument goes unused, so it may fold in no constant."""
        return lambda *a: _called(function, self._one_kernel)(*lax.optimization_barrier(a))

    def stored(self, arrays: Any) -> Any:
        return _stored(arrays)

    def repeat(self, step: Callable, carry: Any, least: int, more: Callable) -> Any:
        return _while(step, more, 0, carry)

    def over_bands(self, how: str, array: Array) -> Array:
        """XLA hands a reduction of floats to a library, which is slow for a few short rows."""
        few = len(array) <= _FEW_BANDS
        return reduce(getattr(lax, how), array) if few else super().over_bands(how, array)

    def bits(self, test: Callable[[Array], Array]) -> Array:
        tries = lax.broadcasted_iota(jnp.int32, (1, self.tries, 1), 1)
        each = _stored(test(tries).astype(jnp.int32) << tries)
        return _stored(reduce(lax.add, jnp.split(each, self.tries, axis=1)))

    def take(self, table: Array, index: Array) -> Array:
        return _gathered(_end_to_end(table), _in_batch(index, table.shape[1]))

    def put(self, table: Array, index: Array, values: Array) -> Array:
        index, values = _stored((_in_batch(index, len(table) // len(index)), values))
        return written(table, index.ravel(), values.ravel())

    def sort(self, key: PerLink, most: Array) -> tuple[PerLink, PerLink]:
        """A radix sort, mostly of one pass. XLA's own sort is several times as slow."""
        networks, links = key.shape
        bits = max((2 * links - 1).bit_length(), 4)
        first = lax.broadcasted_iota(jnp.int32, key.shape, 0)
        count = self.fused(partial(_counting_sort, buckets=networks << bits))

        def one_pass(turn: Array, link: Array) -> Array:
            digit = _gathered(key.ravel(), link) >> turn * bits & (1 << bits) - 1
            return written(jnp.zeros_like(link), count((first << bits).ravel() + digit), link)

        passes = (31 - lax.clz(most.max() | 1)) // bits + 1
        link = lax.fori_loop(jnp.int32(0), passes, one_pass, lax.iota(jnp.int32, key.size))
        link, place = (a.reshape(key.shape) - first * links for a in (link, inverse(link)))
        return link, place

    def subset_maxima(self, read: Callable, states: Array, weight: Array) -> Array:
        """One butterfly for each member: it splits the sets by their top bit, and interleaves."""
        flat, half = read(states).reshape(len(states), -1), len(states) // 2
        for own in weight.reshape(len(weight), 1, -1)[::-1]:
            without, with_it = flat[:half], flat[half:]
            flat = jnp.stack([without, jnp.maximum(without, with_it + own)], 1).reshape(flat.shape)
        return _stored(flat).reshape(-1, *weight.shape[1:])

    def forward(self, step: Step, table: jax.ShapeDtypeStruct, xs: Any) -> tuple[Array, Array]:
        """The tables lie end to end, after the zeros and before one row of the lowest number."""
        (states, lanes, bands), some = table.shape, jax.tree.leaves(xs)[0]
        size = states * lanes

        def one(tables: Array, own: tuple[Array, Any]) -> tuple[Array, None]:
            first, x = _stored(own)

            def read(state: Array) -> Array:
                return _gathered(tables, jnp.where(state < 0, len(tables) - 1, first + _row(state)))

            return _put(tables, first + size, step(read, x).reshape(size, bands)), None

        # Were the last row a constant, XLA would build `start` once and copy it for every scan.
        lowest = (some.ravel()[0] >> 30).astype(table.dtype) + jnp.iinfo(table.dtype).min
        start = _stored(jnp.zeros(((len(some) + 1) * size + 1, bands), table.dtype))
        firsts = lax.iota(jnp.int32, len(some)) * size
        tables, _ = lax.scan(one, start.at[-1].set(lowest), (firsts, xs))
        return tables, tables[-1 - lanes : -1]

    def backward(self, step: Callable, start: Array, tables: Array, xs: Array) -> Array:
        size = (len(tables) - 1) // (len(xs) + 1) * tables.shape[1]

        def scan(tables: Array, xs: Array) -> Array:
            def one(carry: Array, own: tuple[Array, Array]) -> tuple[Array, Array]:
                def read(index: Array) -> Array:
                    return _called(rows)(
                        tables.ravel(), ((own[0] + 1) * size + index).astype(jnp.uint32)
                    )

                return step(read, carry, own[1])

            return lax.scan(one, start, (lax.iota(jnp.int32, len(xs)), xs), reverse=True)[1]

        return self.fused(scan)(tables, xs)

    def lists(self, neighbours: Array, length: PerLink) -> "Lists":
        return _PackedLists.of(self, neighbours, length)


Platform = Gpu


def named(name: str, partitioned: bool) -> Platform:
    """The form for "cpu", or for "gpu"."""
    return Cpu(partitioned) if name == "cpu" else Gpu()


class _FullLists(NamedTuple):
    """Every place of every list is read."""

    neighbours: Int[Array, "networks links degree"]

    def combined(self, how: str, message: Message, *tables: Array) -> Any:
        """For each link, the "add" or the "max" of its neighbours' messages of 0 or more."""

        def other(table: Array, unless: Array | None = None) -> Array:
            """The barrier keeps XLA from storing one wide index for all the passes."""
            heard = Gpu().take(table, lax.optimization_barrier((self.neighbours, table))[0])
            return heard if unless is None else jnp.where(unless[..., None], 0, heard)

        def total(heard: Array) -> Array:
            return lax.reduce(heard, heard.dtype.type(0), getattr(lax, how), (2,))

        return jax.tree.map(total, message(lambda table: table[:, :, None], other, *tables))


class _PackedLists(NamedTuple):
    """The lists are cut into short rows, and the empty rows left out. Links count end to end."""

    owner: Int[Array, "tiles rows"]
    neighbours: Int[Array, "tiles _ROW rows"]
    tiles: Int[Array, ""]  # in use
    shape: tuple[int, ...]

    @classmethod
    def of(cls, cpu: Cpu, neighbours: Array, length: PerLink) -> "_PackedLists":
        (_, links, degree), size = neighbours.shape, length.shape[1]
        each, tile = -(-degree // _ROW), min(-(-length.size // 4), _MOST_ROWS)
        shift, tiles = (each - 1).bit_length(), -(-length.size * each // tile)

        def numbered(needed: Array) -> tuple[Array, Array]:
            """Each link writes the numbers of all its rows, and the next overwrites the empty."""

            def append(link: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
                numbers, count = carry
                own = (link << shift) + lax.iota(jnp.int32, each)
                return _put(numbers, count, own), count + _get(needed, link)

            start = jnp.zeros(tiles * tile, jnp.int32), jnp.int32(0)
            return lax.fori_loop(jnp.int32(0), jnp.int32(len(needed)), append, start)

        numbers, count = cpu.fused(numbered)((length.ravel() + _ROW - 1) // _ROW)
        numbers, flat = numbers.reshape(tiles, tile), _stored(neighbours.ravel())

        def fill(turn: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            number = _stored(_get(numbers, turn))[None]
            owner, slot = number >> shift, (number & (1 << shift) - 1) * _ROW
            slot += lax.iota(jnp.int32, _ROW)[:, None]
            network = lax.div(owner, jnp.int32(size))
            real = (slot < degree) & (turn * tile + lax.iota(jnp.int32, tile)[None] < count)
            address = (owner - network * (size - links)) * degree + slot
            other = _gathered(flat, jnp.where(real, address, 0)).astype(jnp.int32)
            other = _stored(jnp.where(real, other, links) + network * size)
            return _put(carry[0], turn, owner), _put(carry[1], turn, other[None])

        used = (count + tile - 1) // tile
        empty = lax.empty((tiles, tile), jnp.int32), lax.empty((tiles, _ROW, tile), jnp.int32)
        owner, packed = lax.fori_loop(jnp.int32(0), used, fill, empty)
        return cls(owner, packed, used, length.shape)

    def combined(self, how: str, message: Message, *tables: Array) -> Any:
        flat = _stored([_end_to_end(table) for table in tables])

        @jax.jit
        def heard(turn: Array) -> tuple[Array, Any]:
            owner, neighbours = _stored((_get(self.owner, turn), _get(self.neighbours, turn)))

            def read(index: Array, table: Array, unless: Array | None = None) -> Array:
                index = index if unless is None else jnp.where(unless, self.shape[1] - 1, index)
                return _gathered(table, index)

            return owner, message(partial(read, owner[None]), partial(read, neighbours), *flat)

        def add_rows(owner: Array, total: Array, messages: Array) -> Array:
            row = _stored(reduce(getattr(lax, how), _stored(messages).reshape(_ROW, -1)))
            update = partial(getattr(total.at[owner], how), wrap_negative_indices=False)
            return update(row.reshape(messages.shape[1:]), mode="promise_in_bounds")

        def add_tile(turn: Array, totals: Any) -> Any:
            owner, messages = heard(turn)
            return jax.tree.map(partial(add_rows, owner), totals, messages)

        shapes = jax.eval_shape(heard, self.tiles)[1]
        zeros = jax.tree.map(lambda s: jnp.zeros((len(flat[0]), *s.shape[2:]), s.dtype), shapes)
        totals = lax.fori_loop(jnp.int32(0), self.tiles, add_tile, zeros)
        return jax.tree.map(lambda total: total.reshape(*self.shape, *total.shape[1:]), totals)


Lists = _FullLists | _PackedLists


def _counting_sort(digit: Int[Array, " count"], buckets: int) -> Int[Array, " count"]:
    """Each item's place. The counts stand in 16 rows, so that most of their sums vectorise."""
    column = digit >> 4
    slot = (digit & 15) * (buckets >> 4) + column

    def count(item: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        """The next rank is read after the update. Before it, XLA would copy all the counts."""
        counts, ranks, rank = carry
        counts = _put(counts, _get(slot, item), rank[None] + 1)
        return counts, _put(ranks, item, rank[None]), _get(counts, _get(slot, item + 1))

    start = jnp.zeros(buckets, jnp.int32), jnp.zeros_like(digit), jnp.int32(0)
    counts, ranks, _ = lax.fori_loop(jnp.int32(0), jnp.int32(len(digit)), count, start)
    totals, above = _running_sums(counts.reshape(16, -1))
    return rows(_running_sums(totals)[1], column) + rows(above.ravel(), slot) + ranks


def _running_sums(terms: Array) -> tuple[Array, Array]:
    """The sum along the first axis, and for each term the sum of those before it."""
    return lax.scan(lambda total, term: (total + term, total), jnp.zeros_like(terms[0]), terms)


def _if_member(sets: Int[Array, " sets"], member: int, weight: Array) -> Array:
    return jnp.where(sets[:, None, None] >> member & 1 == 1, weight[None], 0)


def _row(state: Int[Array, "states lanes"]) -> Array:
    return state * state.shape[1] + lax.broadcasted_iota(jnp.int32, state.shape, 1)


def _while(step: Callable, more: Callable, turn: int, carry: Any) -> Any:
    return lax.while_loop(
        lambda both: more(*both), lambda both: (both[0] + 1, step(*both)), (jnp.int32(turn), carry)
    )[1]


def _unchanged(arrays: Any) -> Any:
    return arrays


_stored = hinted(_unchanged)


def _called(function: Callable, one_kernel: bool = False) -> Callable:
    """`hinted`, for a whole kernel or a part of one.

    XLA splits a single large result over threads, and then fails to compile the kernel. A spare
    result keeps it from that.
    """
    both = hinted(lambda *arguments: (function(*arguments), jnp.int32(0)), one_kernel)
    return lambda *arguments: lax.optimization_barrier(both(*arguments))[0]


def _gathered(table: Array, index: Array) -> Array:
    """XLA would fuse arithmetic into the gather, and then vectorise neither."""
    return hinted(rows)(table, index.astype(jnp.uint32))


def _get(array: Array, index: Array) -> Array:
    return lax.dynamic_index_in_dim(array, index, keepdims=False, allow_negative_indices=False)


def _put(array: Array, index: Array, values: Array) -> Array:
    return lax.dynamic_update_slice_in_dim(array, values, index, 0, allow_negative_indices=False)


def _in_batch(index: Array, size: int) -> Array:
    """Each network's indices, once the networks' tables of `size` rows lie end to end."""
    return index.astype(jnp.int32) + lax.broadcasted_iota(jnp.int32, index.shape, 0) * size


def _end_to_end(table: Array) -> Array:
    return _stored(table).reshape(-1, *table.shape[2:])


def _repeated(array: Array, count: int) -> Array:
    return jnp.broadcast_to(array, (count, *array.shape[1:]))
