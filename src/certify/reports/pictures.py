"""A logo or photograph, upright and no larger than a page can show."""

import base64
import io

_MAX_PIXELS = 1400


def prepared(data: bytes) -> tuple[bytes, str]:
    """Its bytes and its suffix. Metadata, such as where a phone was, is left behind."""
    from PIL import Image, ImageOps

    with Image.open(io.BytesIO(data), formats=("PNG", "JPEG")) as original:
        kind = "png" if original.format == "PNG" else "jpeg"
        original.thumbnail((_MAX_PIXELS, _MAX_PIXELS))
        upright = ImageOps.exif_transpose(original).convert("RGBA")
    flat = Image.new("RGB", upright.size, "white")
    flat.paste(upright, mask=upright)
    saved = io.BytesIO()
    flat.save(saved, kind, quality=88)
    return saved.getvalue(), kind


def data_uri(media_type: str, data: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(data).decode()}"
