"""numba's compiler, with shortcuts that shorten the first run. None of them changes what the code computes."""

import operator
from collections.abc import Callable
from typing import Any, ClassVar

from numba import types
from numba.core import cgutils, ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import PassManager
from numba.extending import intrinsic

from wifiest._support.linking import HelperLibrary, LoopLibrary

# numba's passes for closures, array expressions and the like, of which code that allocates nothing has none.
_NEEDLESS = {
    *("with_lifting", "inline_closure_likes", "make_function_op_code_to_jit_function", "inline_inlinables"),
    *("find_literally", "literal_unroll", "LiteralPropagation", "inline_overloads", "nopython_rewrites"),
    "ir_legalization",  # it marks where each variable is freed
}


def _extreme(beats: Callable[[Any, Any], Any]) -> Any:
    """`max` or `min` of several numbers, written out in place. numba would compile a function for each mix of types."""

    def define(typing: Any, *kinds: Any) -> Any:
        common = typing.unify_types(*map(types.unliteral, kinds))

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pairs = zip(cgutils.unpack_tuple(builder, arguments[0]), signature.args[0], strict=True)
            best, *others = (context.cast(builder, value, kind, common) for value, kind in pairs)
            compare = context.get_function(beats, types.boolean(common, common))
            for value in others:
                best = builder.select(compare(builder, (value, best)), value, best)
            return best

        if len(kinds) > 1 and isinstance(common, types.Number | types.Boolean):
            return common(types.StarArgTuple.from_types(kinds)), emit
        return None

    return intrinsic(define)


_IN_PLACE = {"max": _extreme(operator.gt), "min": _extreme(operator.lt)}


def _write_in_place(function: Any) -> None:
    for block in function.blocks.values():
        for name in (statement.value for statement in block.find_insts(ir.Assign)):
            if isinstance(name, ir.Global) and (name.value is max or name.value is min):
                name.value = _IN_PLACE[name.value.__name__]


class _Unlogged(PassManager):
    def _runPass(self, _: int, step: Any, state: Any) -> None:
        """For its log, numba would spell out every field of every record before each pass."""
        step.analysis = getattr(self, "_analysis", None)
        step.run_pass(state)
        if step.name() == "translate_bytecode" and not state.flags.nrt:
            _write_in_place(state.func_ir)


class _Remembering:
    """numba's knowledge of types. Left alone, it searches all its rules again for each + or < between two numbers."""

    _signatures: ClassVar[dict[tuple[Any, ...], Any]] = {}

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        is_operator = getattr(getattr(function, "typing_key", function), "__module__", None) == operator.add.__module__
        if not is_operator or not all(isinstance(kind, types.Number | types.Boolean) for kind in arguments):
            return self._context.resolve_function_type(function, arguments, keywords)
        if (key := (function, *arguments)) not in self._signatures:
            self._signatures[key] = self._context.resolve_function_type(function, arguments, keywords)
        return self._signatures[key]


class LoopCompiler(Compiler):
    library: type[JITCodeLibrary] = LoopLibrary

    def define_pipelines(self) -> Any:
        self.state.typingctx = _Remembering(self.state.typingctx)
        self.state.library = self.library(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        self.state.library.enable_object_caching()
        (usual,) = super().define_pipelines()
        ours = _Unlogged(usual.pipeline_name)
        ours.passes = [step for step in usual.passes if self.state.flags.nrt or step[0].name() not in _NEEDLESS]
        ours.finalize()
        return [ours]


class HelperCompiler(LoopCompiler):
    library = HelperLibrary
