"""The parts of a trajectory kernel that are the same for every model.

These files are never imported. They are copied next to a model's generated functions, where
they find the names that `contract` declares. Each kernel thus is one module that reads from top
to bottom, with sizes that the compiler knows, and shares no function name with another.
"""

import ast
import functools
from pathlib import Path


@functools.cache
def template(name: str) -> str:
    """A template's text, without its imports from other templates."""
    text = (Path(__file__).parent / f"{name}.py").read_text(encoding="utf-8")
    lines = text.splitlines(keepends=True)
    for node in reversed(ast.parse(text).body):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith(__name__):
            del lines[node.lineno - 1 : node.end_lineno]
    return "".join(lines)
