"""Choosing among compiled functions by an integer, inside compiled code."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

Found = TypeVar("Found")


def switch(cases: Mapping[int, Callable[..., Found]], missing: str) -> Callable[..., Found]:
    """Return `call(key, *arguments)` for kernels. A key with no case raises NotImplementedError with `missing`.

    A chain of compiled `if`s would do the same, but each link would compile all the later cases again.
    """
    functions = tuple(dict.fromkeys(cases.values()))
    keys = tuple(tuple(int(key) for key in cases if cases[key] is function) for function in functions)

    def call(typing_context, key, *arguments):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN002, ANN202
        callees = [types.Dispatcher(function) for function in functions]
        plain = tuple(map(types.unliteral, arguments))
        signatures = [typing_context.resolve_function_type(callee, plain, {}) for callee in callees]
        returned = typing_context.unify_types(*(signature.return_type for signature in signatures))

        def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
            values = cgutils.unpack_tuple(builder, given[1])
            result = cgutils.alloca_once(builder, context.get_value_type(returned))
            unknown, end = builder.append_basic_block(), builder.append_basic_block()
            jump = builder.switch(given[0], unknown)
            with builder.goto_block(unknown):
                context.call_conv.return_user_exc(builder, NotImplementedError, (missing,))
            for own_keys, callee, signature in zip(keys, callees, signatures, strict=True):
                builder.position_at_end(block := builder.append_basic_block())
                for own in own_keys:
                    jump.add_case(own, block)
                found = context.get_function(callee, signature)(builder, values)
                builder.store(context.cast(builder, found, signature.return_type, returned), result)
                builder.branch(end)
            builder.position_at_end(end)
            return builder.load(result)

        return returned(types.int64, types.StarArgTuple.from_types(plain)), generate

    return intrinsic(call)
