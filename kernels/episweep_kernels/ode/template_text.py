"""Read the files of `templates`, to be copied into a kernel's module."""

import ast
import functools
from pathlib import Path
from typing import NamedTuple

from episweep_kernels.ode import templates


class Template(NamedTuple):
    code: str  # with no imports, and its docstring as a comment
    imports: dict[str, str]  # the module of each name that it takes from outside the templates


@functools.cache
def template(name: str) -> Template:
    text = Path(templates.__file__).with_name(f"{name}.py").read_text(encoding="utf-8")
    tree = ast.parse(text)
    statements = [node for node in tree.body if isinstance(node, ast.ImportFrom)]
    imports = {
        alias.name: node.module
        for node in statements
        for alias in node.names
        if node.module and not node.module.startswith(templates.__name__)
    }
    heading = [f"# {line}".rstrip() for line in (ast.get_docstring(tree) or "").splitlines()]
    return Template("\n".join(heading + text.splitlines()[statements[-1].end_lineno :]), imports)
