"""What each instrument model can do, and which driver speaks to it."""

import re
from functools import cache
from importlib import import_module, metadata
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from certify.errors import InputError, suggestion
from certify.formats.config.validation import parse_toml, validate
from certify.formats.inputs import InputFile
from certify.model.base import FileModel
from certify.model.record import Identity
from certify.resources import bundled

ENTRY_POINTS = "certify.instruments"
# inncoCO3000/<serial>/<firmware>
_INNCO_IDENTITY = re.compile(r"(innco)\s*([^/,]+)/([^/]*)(?:/(.*))?", re.IGNORECASE)


class Profile(FileModel):
    name: str
    role: str
    title: str
    driver: str
    # A regular expression, searched in "maker,model".
    identity: str
    abilities: dict[str, Any] = Field(default_factory=dict)
    # From the bench file: which output, input or axis of the instrument is meant.
    channel: int | None = None
    device: str | None = None
    # From the bench file too: the lab's word, for an analyzer that cannot be asked.
    transducers: Literal["off"] | None = None

    def refuse_other_channels(self) -> None:
        """For a driver that has only the first, and would otherwise use it in silence."""
        if self.channel not in (None, 1):
            raise InputError(
                f"instruments.{self.role}.channel: the driver '{self.name}' uses channel 1 (A) "
                f"only, not {self.channel}. Move the cable there, and remove the key."
            )

    def load_driver(self) -> Any:
        module, _, name = self.driver.partition(":")
        try:
            return getattr(import_module(module), name)
        except (ImportError, AttributeError) as error:
            raise InputError(
                f"The profile '{self.name}' names the driver {self.driver}, which cannot be "
                f"loaded: {error}. Install its package."
            ) from None


def _read(path: Path) -> Profile:
    data = parse_toml(InputFile.read(path))
    return validate(Profile, {"name": path.stem, **data}, path)


@cache
def profiles() -> dict[str, Profile]:
    """Another package adds one through an entry point whose value is its file's `Path`."""
    added = [Path(entry.load()) for entry in metadata.entry_points(group=ENTRY_POINTS)]
    return {each.name: each for each in map(_read, [*added, *bundled("instruments").values()])}


def parse_identity(reply: str) -> Identity:
    if innco := _INNCO_IDENTITY.fullmatch(reply.strip()):
        reply = ",".join(innco.groups(""))
    fields = [field.strip() for field in reply.split(",", 3)] + [""] * 3
    return Identity(maker=fields[0], model=fields[1], serial=fields[2], firmware=fields[3])


def profiles_for(role: str) -> dict[str, Profile]:
    return {name: profile for name, profile in profiles().items() if profile.role == role}


def named_profile(role: str, name: str) -> Profile:
    known = profiles_for(role)
    if name not in known:
        raise InputError(
            f"instruments.{role}.driver: no {role} driver '{name}'. {suggestion(name, known)}"
        )
    return known[name]


def matching_profile(role: str, identity: Identity) -> Profile:
    known = profiles_for(role)
    for profile in known.values():
        if re.search(profile.identity, f"{identity.maker},{identity.model}", re.IGNORECASE):
            return profile
    raise InputError(
        f"The {role} identifies itself as '{identity.maker} {identity.model}', which no {role} "
        f"driver knows. Check its address. If it speaks the dialect of one of these, name that "
        f"in the bench file's instruments.{role}.driver: {', '.join(known) or 'there is none'}."
    )
