"""Instructions on bits, for kernels. LLVM finds them for each processor."""

from typing import Any

from zeroer_pg.engine.arrays.jit import intrinsic

LANES = 16


@intrinsic
def count_bits(_: Any, number: Any) -> Any:
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.int64), generate


@intrinsic
def lowest_bit(_: Any, number: Any) -> Any:
    """The place of the lowest bit that is set; 64 for the number 0."""
    from numba import types
    from numba.core import cgutils

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.false_bit)

    return types.int64(types.int64), generate


@intrinsic
def equal_lanes(_: Any, array: Any, start: Any, wanted: Any, shift: Any) -> Any:
    """Bit i says whether `array[start + i] >> shift == wanted`. All LANES must be in the array."""
    from llvmlite import ir
    from numba import types
    from numba.core import cgutils

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        item = context.get_data_type(array.dtype)
        vector, places = ir.VectorType(item, LANES), ir.VectorType(cgutils.int32_t, LANES)

        def repeated(number: Any) -> Any:
            one = builder.trunc(number, item)
            first = builder.insert_element(vector(ir.Undefined), one, cgutils.int32_t(0))
            return builder.shuffle_vector(first, first, places([0] * LANES))

        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())
        items = builder.lshr(builder.load(address, align=1), repeated(arguments[3]))
        equal = builder.icmp_unsigned("==", items, repeated(arguments[2]))
        return builder.zext(builder.bitcast(equal, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(array, types.intp, types.int64, types.int64), generate
