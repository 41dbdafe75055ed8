"""Vector operations that Numba does not find by itself, as portable LLVM code.

They take C-contiguous arrays with flat offsets, and check no bounds.
"""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from solver.jit import as_int, helper

WORD = 32
"""Entries that `copy_and_compare` handles at once."""
LANES = 16
"""The `width` of `viterbi_step` is a multiple of this."""
CHOICE_BITS = 16
RANDOM_RANGE = 2**63
"""`random_bits` is below this."""
_LINE_BYTES = 64

_I32, _I64 = ir.IntType(32), ir.IntType(64)


def aligned_zeros(size: int, dtype: type[np.generic]) -> np.ndarray:
    """Zeros that begin on a cache line."""
    raw = np.zeros(size + _LINE_BYTES, dtype)
    skip = -raw.ctypes.data % _LINE_BYTES // raw.itemsize
    return raw[skip : skip + size]


def _operation(define: Callable[..., Any]) -> Callable[..., Any]:
    return cast(Callable[..., Any], intrinsic(define))


def _pointer(context: Any, builder: Any, kind: Any, array: Any, offset: Any, lanes: int) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    vector = ir.VectorType(context.get_data_type(kind.dtype), lanes)
    return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())


def _shuffle(builder: Any, vector: Any, lanes: list[int], second: Any = None) -> Any:
    order = ir.Constant(ir.VectorType(_I32, len(lanes)), lanes)
    return builder.shuffle_vector(vector, vector if second is None else second, order)


def _repeat(builder: Any, values: list[Any], lanes: int) -> Any:
    vector = ir.Constant(ir.VectorType(values[0].type, len(values)), None)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, _I32(lane))
    return _shuffle(builder, vector, [lane % len(values) for lane in range(lanes)])


def _as_bits(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(flags.type.count)), _I64)


@_operation
def peek(_: Any, array: Any, offset: Any) -> Any:
    """`array.flat[offset]`, without the test for a negative index that Numba would add."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        return context.cast(
            builder, builder.load(builder.gep(data, [args[1]])), array.dtype, types.int64
        )

    return types.int64(array, types.int64), build


@_operation
def copy_and_compare(
    _: Any, source: Any, start: Any, copy: Any, at: Any, span: Any, less: Any, level: Any
) -> Any:
    """Copy `WORD` entries from `source[start:]` to `copy[at:]`, and take `less` off `range(*span)`.

    Bit `k` of the result says whether the copy's entry `k` is at most `level`. All are int32.
    """

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        first, end, less, level = (
            _repeat(builder, [value], WORD)
            for value in (*cgutils.unpack_tuple(builder, args[4]), args[5], args[6])
        )
        row = builder.load(_pointer(context, builder, source, args[0], args[1], WORD), align=4)
        lane = ir.Constant(row.type, list(range(WORD)))
        # Without a sign, a lane before the first is a huge number: one comparison tests both ends.
        within = builder.icmp_unsigned("<", builder.sub(lane, first), builder.sub(end, first))
        row = builder.select(within, builder.sub(row, less), row)
        builder.store(row, _pointer(context, builder, copy, args[2], args[3], WORD), align=4)
        return _as_bits(builder, builder.icmp_signed("<=", row, level))

    integer, ends = types.int32, types.UniTuple(types.int32, 2)
    return types.int64(source, types.int64, copy, types.int64, ends, integer, integer), build


@_operation
def compare_around(_: Any, row: Any, offset: Any, weights: Any, at: Any, level: Any) -> Any:
    """Three bits: whether `row[offset + 2k] - weights[at + (0, 2, 0)[k]] <= level`, all int32."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        eight = builder.load(_pointer(context, builder, row, args[0], args[1], 8), align=4)
        four = builder.load(_pointer(context, builder, weights, args[2], args[3], 4), align=4)
        rest = builder.sub(
            _shuffle(builder, eight, [0, 2, 4, 6]), _shuffle(builder, four, [0, 2, 0, 2])
        )
        low = builder.icmp_signed("<=", rest, _repeat(builder, [args[4]], 4))
        return builder.and_(_as_bits(builder, low), _I64(0b111))

    return types.int64(row, types.int64, weights, types.int64, types.int32), build


@_operation
def add_pair(_: Any, table: Any, offset: Any, weights: Any, at: Any, factor: Any) -> Any:
    """`table[offset:offset + 2] += factor * weights[at:at + 2]`."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> None:
        pair = builder.load(_pointer(context, builder, weights, args[2], args[3], 2), align=4)
        place = _pointer(context, builder, table, args[0], args[1], 2)
        change = builder.mul(pair, _repeat(builder, args[4:], 2))
        builder.store(builder.add(builder.load(place, align=4), change), place, align=4)

    return types.void(table, types.int64, weights, types.int64, table.dtype), build


@_operation
def add_stencil(_: Any, table: Any, offset: Any, weights: Any, at: Any, x: Any, y: Any) -> Any:
    """With `a, b, c, d = weights[at:at + 4]`, add `(ax, by, cx, dy, ax, by)` from `offset` on."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> None:
        real = isinstance(table.dtype, types.Float)
        add, multiply = (builder.fadd, builder.fmul) if real else (builder.add, builder.mul)
        four = builder.load(_pointer(context, builder, weights, args[2], args[3], 4), align=4)
        eight = _shuffle(builder, four, [0, 1, 2, 3, 0, 1, 4, 4], ir.Constant(four.type, None))
        place = _pointer(context, builder, table, args[0], args[1], 8)
        change = multiply(eight, _repeat(builder, args[4:], 8))
        builder.store(add(builder.load(place, align=4), change), place, align=4)

    return types.void(table, types.int64, weights, types.int64, table.dtype, table.dtype), build


@_operation
def viterbi_step(_: Any, arrays: Any, offsets: Any, scalars: Any) -> Any:
    """One period of the search for a TRX's cheapest trajectory. Returns the least new value.

    With `table, noise, penalty, steps, values = arrays`, `row, draw, at, width = offsets` and
    `x, y, entry, temperature = scalars`, all float32, for each `k` below `width`:

        penalty[k] += steps[at + k]
        steps[at + k] = 0
        values[at + width + k] = (min(values[at + k], entry + temperature * noise[draw + k])
            + x * table[row + 2 * k] + y * table[row + 2 * k + 1] + penalty[k])
    """

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        data = cgutils.unpack_tuple(builder, args[0])
        row, draw, at, width = cgutils.unpack_tuple(builder, args[1])
        x, y, entry, temperature = (
            _repeat(builder, [value], LANES) for value in cgutils.unpack_tuple(builder, args[2])
        )

        def place(which: int, start: Any, k: Any, lanes: int = LANES) -> Any:
            offset = builder.add(start, k)
            return _pointer(context, builder, arrays.dtype, data[which], offset, lanes)

        def load(which: int, start: Any, k: Any, lanes: int = LANES) -> Any:
            return builder.load(place(which, start, k, lanes), align=4)

        def least(a: Any, b: Any) -> Any:
            return builder.select(builder.fcmp_ordered("<", a, b), a, b)

        lowest = cgutils.alloca_once_value(builder, ir.Constant(x.type, [float("inf")] * LANES))
        with cgutils.for_range_slice(builder, _I64(0), width, _I64(LANES)) as (k, _):
            penalty = builder.fadd(load(2, _I64(0), k), load(3, at, k))
            builder.store(penalty, place(2, _I64(0), k), align=4)
            builder.store(ir.Constant(x.type, None), place(3, at, k), align=4)
            pairs = load(0, row, builder.add(k, k), 2 * LANES)
            cost = penalty
            for parity, factor in enumerate((x, y)):
                half = _shuffle(builder, pairs, list(range(parity, 2 * LANES, 2)))
                cost = builder.fadd(cost, builder.fmul(factor, half))
            entering = builder.fadd(entry, builder.fmul(temperature, load(1, draw, k)))
            value = builder.fadd(least(load(4, at, k), entering), cost)
            builder.store(value, place(4, builder.add(at, width), k), align=4)
            builder.store(least(builder.load(lowest), value), lowest)
        folded = builder.load(lowest)
        for distance in (8, 4, 2, 1):  # `k ^ distance` pairs each lane with one of the other half
            folded = least(folded, _shuffle(builder, folded, [k ^ distance for k in range(LANES)]))
        return builder.extract_element(folded, _I32(0))

    return types.float32(
        arrays, types.UniTuple(types.int64, 4), types.UniTuple(types.float32, 4)
    ), build


@_operation
def count_bits(_: Any, word: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return types.int64(types.int64), build


@_operation
def lowest_bit(_: Any, word: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.int64(types.int64), build


@helper
def bits_below(position: int) -> int:
    """A word whose bits below `position` are set. Any position will do."""
    return (1 << min(max(position, 0), WORD)) - 1


@helper
def nth_bit(word: int, rank: int) -> int:
    """The position of the set bit that has `rank` set bits below it."""
    for _ in range(rank):
        word &= word - 1  # clears the lowest set bit
    return as_int(lowest_bit(word))


@helper
def one_of(count: int, bits: int) -> int:
    """A random number below `count`, from the lowest `CHOICE_BITS` of some random bits."""
    return (bits & (1 << CHOICE_BITS) - 1) * count >> CHOICE_BITS  # a fraction of count


@helper
def random_bits(state: Any) -> int:
    """63 random bits: SplitMix64 on `state[0]`."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    mixed = (state[0] ^ (state[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return as_int((mixed ^ (mixed >> np.uint64(31))) >> np.uint64(1))
