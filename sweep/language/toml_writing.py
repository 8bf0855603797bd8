"""A mapping as a TOML file that people would want to edit: one line for each parameter."""

import json
import re
from collections.abc import Mapping
from typing import Any

from sweep.language.printing import number_text


def to_toml(mapping: Mapping[str, Any], prefix: str = "") -> str:
    """The TOML text of a model, or of an experiment with its model inside."""
    head, sections = [], []
    for key, value in mapping.items():
        if key == "model" and isinstance(value, Mapping):
            sections.append(f"[model]\n{to_toml(value, 'model.')}")
        elif isinstance(value, Mapping):
            sections.append(f"[{prefix}{toml_key(key)}]\n{_lines(value)}")
        elif isinstance(value, list) and value and isinstance(value[0], Mapping):
            sections += [f"[[{prefix}{toml_key(key)}]]\n{_lines(item)}" for item in value]
        else:
            head.append(_lines({key: value}))
    return "\n".join(["".join(head), *sections])


def toml_key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else toml_value(key)


def toml_value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{toml_key(k)} = {toml_value(v)}' for k, v in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, float):
        return number_text(value)
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _lines(table: Mapping[str, Any]) -> str:
    def text(value: Any) -> str:
        if isinstance(value, str) and "\n" in value:
            return '"""\n' + "\n".join(toml_value(line)[1:-1] for line in value.split("\n")) + '"""'
        return toml_value(value)

    return "".join(f"{toml_key(key)} = {text(value)}\n" for key, value in table.items())
