"""The one place where a user's file becomes text."""

import codecs
import contextlib
import re
from pathlib import Path

from sweep.common import limits
from sweep.common.errors import Place, suggest, warn
from sweep.language.names import SPELLED

# The code pages that have Greek letters, then the usual western one.
_CODE_PAGES = ("cp932", "cp936", "cp949", "cp1253", "cp1252")
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int = limits.FILE_BYTES) -> bytes:
    place = Place(str(path))
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except FileNotFoundError:
        neighbours = [other.name for other in path.parent.glob("*")]
        raise place.error(
            "no such file", suggest(path.name, neighbours, "Check the path.")
        ) from None
    except OSError as error:
        raise place.error(f"cannot be read: {error.strerror}", "Check the path.") from None
    if len(data) > limit:
        raise place.error(f"the file is over the limit of {limit:,} bytes", "Is it the right file?")
    return data


def read_text(path: Path, limit: int = limits.FILE_BYTES) -> str:
    """The text, however an editor encoded it, with every line ending in a line feed."""
    text = _decode(read_bytes(path, limit), path)
    if "\0" in text:
        raise Place(str(path)).error("this is not a text file", "Save it as plain text, in UTF-8.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8":
        # In UTF-16 with no mark, every ASCII character has a zero byte on the same side.
        even, odd = data[0::2].count(0), data[1::2].count(0)
        if max(even, odd) > len(data) / 4 and min(even, odd) < len(data) / 50:
            encoding = "utf-16-le" if odd > even else "utf-16-be"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    if encoding == "utf-8" and b"\0" not in data and not data.startswith(codecs.BOM_UTF8):
        for page in _CODE_PAGES:
            with contextlib.suppress(UnicodeDecodeError):
                text = data.decode(page)
                if page == _CODE_PAGES[-1] or _reads_as_greek(text):
                    warn(
                        f"{path}:{line}: this is not UTF-8, so it was read as Windows-{page[2:]}. "
                        "If letters look wrong, save the file as UTF-8."
                    )
                    return text
    raise Place(f"{path}:{line}").error("this is not readable text", "Save the file as UTF-8.")


def _reads_as_greek(text: str) -> bool:
    """Greek names stand alone, where a misread accent would sit inside a Latin word."""
    others = set(re.findall(r"[^\x00-\x7f]", text)) - set("µ²³×·−\u00a0")
    alone = re.findall(r"(?<![A-Za-z])[Α-ω](?![a-z])", text)
    return others <= SPELLED.keys() and 2 * len(alone) > len(re.findall("[Α-ω]", text))
