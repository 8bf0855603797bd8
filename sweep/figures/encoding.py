"""From a rendered figure to its file, with no need for matplotlib."""

import io

from PIL.TiffImagePlugin import TiffImageFile

_OPAQUE = 255


def encoded(rendering: bytes, kind: str) -> bytes:
    """The content of a file of this format, from what `style.rendered` gave for it."""
    if kind != "png":
        return rendering
    content = io.BytesIO()
    with TiffImageFile(io.BytesIO(rendering)) as image:
        is_opaque = image.getchannel("A").getextrema()[0] == _OPAQUE
        (image.convert("RGB") if is_opaque else image).save(content, "png", dpi=image.info["dpi"])
    return content.getvalue()
