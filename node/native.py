"""The one compiler directive that we use, without making the compiler a dependency at run time.

Never pass it `acyclic`: mypyc 2.5 corrupts the heap when it frees a long chain of such objects.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mypy_extensions import mypyc_attr
else:

    def mypyc_attr(**_: bool) -> Any:
        return lambda cls: cls


__all__ = ["mypyc_attr"]
