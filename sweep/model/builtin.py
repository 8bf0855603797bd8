"""The built-in models, which are ordinary model files."""

from pathlib import Path

_FOLDER = Path(__file__).parent / "builtin_models"


def builtin_models() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_FOLDER.glob("*.toml"))}
