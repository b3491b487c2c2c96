"""What a user's source code says of a generator that is waiting."""

import ast
import functools
import inspect
import linecache
import math
from types import FrameType

_SCOPES = ast.For, ast.While, ast.FunctionDef, ast.Lambda


def is_at_first_yield(frame: FrameType) -> bool:
    """Whether no other `yield` comes before it in its loop or function. With no source, True."""
    here = getattr(inspect.getframeinfo(frame, 0), "positions", None)  # from Python 3.11
    source = "".join(linecache.getlines(frame.f_code.co_filename))
    return _is_first(source, frame.f_lineno, (here and here.col_offset) or 0)


@functools.lru_cache(maxsize=256)
def _is_first(source: str, line: int, column: int) -> bool:
    try:
        scopes = [node for node in ast.walk(ast.parse(source)) if isinstance(node, _SCOPES)]
    except (SyntaxError, ValueError):  # such as a notebook's cell with a magic in it
        return True
    around = [scope for scope in scopes if scope.lineno <= line <= (scope.end_lineno or math.inf)]
    pending = [child for scope in around[-1:] for child in ast.iter_child_nodes(scope)]
    for node in pending:
        is_yield = isinstance(node, ast.Yield | ast.YieldFrom)
        if is_yield and (node.end_lineno, node.end_col_offset) <= (line, column):  # type: ignore[attr-defined]
            return False
        pending += () if isinstance(node, ast.FunctionDef) else ast.iter_child_nodes(node)
    return True
