"""What a file holds beside its pixels."""

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from PIL import ExifTags, Image

_TAG = ExifTags.Base
#: The tags of a first directory that describe the picture and not its storage.
TEXT_TAGS = (269, 270, 271, 272, 305, 306, 315, 316, 33432)
_PER_INCH = {2: 1.0, 3: 2.54}


class Resolution(NamedTuple):
    """Pixels per unit."""

    across: float
    down: float
    #: As in TIFF: 1 for none, 2 for inches and 3 for centimetres.
    unit: int

    def dpi(self) -> tuple[float, float] | None:
        """Return pixels per inch, if there is a unit."""
        scale = _PER_INCH.get(self.unit)
        return (self.across * scale, self.down * scale) if scale else None


@dataclass
class Exif:
    """The camera's record, without its thumbnail, which would show the old picture."""

    text: dict[int, Any] = field(default_factory=dict)
    #: The directories of settings and of position, by their tags.
    directories: dict[int, dict[int, Any]] = field(default_factory=dict)

    @classmethod
    def of(cls, exif: Image.Exif) -> "Exif":
        """Take what Pillow has read, while its file is open."""
        directories = {int(tag): dict(exif.get_ifd(tag)) for tag in (_TAG.ExifOffset, _TAG.GPSInfo)}
        settings = directories[_TAG.ExifOffset]
        if settings.pop(ExifTags.IFD.Interop, None) and (
            more := exif.get_ifd(ExifTags.IFD.Interop)
        ):
            settings[ExifTags.IFD.Interop] = dict(more)
        kept = (*TEXT_TAGS, _TAG.Orientation, _TAG.Rating, *range(0x9C9B, 0x9CA0))
        text = {int(tag): exif[tag] for tag in kept if tag in exif}
        return cls(text, {tag: each for tag, each in directories.items() if each})

    def __bool__(self) -> bool:
        return bool(self.directories or set(self.text) - {_TAG.Orientation})

    def encoded(self) -> bytes:
        """Return the record as JPEG holds it; PNG leaves out the first six bytes."""
        exif = Image.Exif()
        exif.update(self.text | self.directories)
        return exif.tobytes()


@dataclass
class Metadata:
    """Facts that several formats share, and those that only the file's own format can hold."""

    profile: bytes | None = None
    resolution: Resolution | None = None
    exif: Exif = field(default_factory=Exif)
    xmp: bytes | None = None
    #: The format that was read, what its writer needs, and the names of the facts in that.
    format: str = ""
    native: Any = None
    names: list[str] = field(default_factory=list)

    def reset_orientation(self, transposed: bool) -> None:
        """Record that the pixels have been turned upright."""
        if _TAG.Orientation in self.exif.text:
            self.exif.text[_TAG.Orientation] = 1
        if self.xmp:
            self.xmp = re.sub(rb"""(tiff:Orientation(?:=["']|>))\d""", rb"\g<1>1", self.xmp)
        if transposed and self.resolution:
            self.resolution = Resolution(
                self.resolution.down, self.resolution.across, self.resolution.unit
            )
        settings, sides = self.exif.directories.get(_TAG.ExifOffset, {}), (0xA002, 0xA003)
        if transposed and set(sides) <= set(settings):
            settings[sides[0]], settings[sides[1]] = settings[sides[1]], settings[sides[0]]

    def lost_in(self, target: str) -> list[str]:
        """Return the names of the facts that a format cannot hold."""
        rich = target in ("PNG", "JPEG", "TIFF")
        sized = target in ("PNG", "TIFF") or (
            target in ("JPEG", "BMP") and self.resolution and self.resolution.dpi()
        )
        shared = {
            "colour profile": self.profile and not rich,
            "pixel size": self.resolution and not sized,
            "EXIF": self.exif and not rich,
            "XMP": self.xmp and not rich,
        }
        return [name for name, lost in shared.items() if lost] + self.names * (
            target != self.format
        )
