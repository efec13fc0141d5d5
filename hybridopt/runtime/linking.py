"""Compiling a function only as far as a caller needs it.

Numba optimises each function together with all that it calls, and makes machine code of the whole. In a deep tree
of calls the leaves go through that once for each level, although only the code of the root is ever run.
"""

from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _LinkedLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """The kernel that links it does that."""

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        """Without machine code there is nowhere to store an environment, which only Python objects need."""
        return SimpleNamespace(set_env=lambda name, environment: None) if self._finalized else self._codegen


class LinkOnly(Compiler):
    """A `pipeline_class` for functions that Python never calls."""

    def __init__(self, typing_context: Any, target_context: Any, library: Any, *others: Any) -> None:
        super().__init__(
            typing_context, target_context, _LinkedLibrary(target_context.codegen(), "linked"), *others
        )
