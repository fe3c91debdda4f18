"""Pictures, templates and other files that a DUT or bench file names, which a run keeps."""

import hashlib
import io
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

TEMPLATE_NAMES = ("certificate.html.j2", "certificate.css", "lab.css", "certificate.typ")


class Attachment(BaseModel):
    """`result.json` holds the name and the hash; the bytes lie in the folder's `inputs/`."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    name: str
    sha256: str
    data: bytes = Field(b"", exclude=True, repr=False)

    @classmethod
    def of(cls, name: str, data: bytes) -> "Attachment":
        return cls(name=name, sha256=hashlib.sha256(data).hexdigest(), data=data)

    def __eq__(self, other: object) -> bool:
        """The same file, whether or not its bytes are at hand."""
        return isinstance(other, Attachment) and self.model_dump() == other.model_dump()

    def __hash__(self) -> int:
        return hash(self.sha256)


def _read(reference: object, info: ValidationInfo) -> Attachment:
    if not isinstance(reference, str) or not info.context:
        raise ValueError("must be the path of a file, in quotes")
    file = info.context["read_file"](reference)
    name = reference.replace("\\", "/").rpartition("/")[2]
    return Attachment.of(name, file.data)


def _picture(reference: object, info: ValidationInfo) -> Attachment:
    from PIL import Image

    picture = _read(reference, info)
    try:
        with Image.open(io.BytesIO(picture.data), formats=("PNG", "JPEG")) as image:
            image.thumbnail((64, 64))
            image.load()
    except (OSError, SyntaxError, ValueError, Image.DecompressionBombError):
        raise ValueError(
            f"'{reference}' is not a whole PNG or JPEG picture. Save it again as one."
        ) from None
    return picture


def _template(reference: object, info: ValidationInfo) -> Attachment:
    return checked_template(_read(reference, info), str(reference))


def checked_template(template: Attachment, reference: str) -> Attachment:
    from jinja2 import Environment, TemplateSyntaxError

    if template.name not in TEMPLATE_NAMES:
        names = ", ".join(TEMPLATE_NAMES)
        raise ValueError(f"'{reference}' replaces no template. Name it one of: {names}.")
    try:
        source = template.data.decode("utf-8-sig")
        if template.name.endswith(".j2"):
            Environment().parse(source)
    except UnicodeDecodeError:
        raise ValueError(f"'{reference}' is not UTF-8 text. Save it as UTF-8.") from None
    except TemplateSyntaxError as error:
        raise ValueError(f"'{reference}', line {error.lineno}: {error.message}") from None
    return template


NamedFile = Annotated[Attachment, BeforeValidator(_read)]
Picture = Annotated[Attachment, BeforeValidator(_picture)]
Template = Annotated[Attachment, BeforeValidator(_template)]
