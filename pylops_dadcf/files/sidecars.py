"""The small files beside a map that place it on the earth."""

from pathlib import Path

from pylops_dadcf.files.formats import format_of

_RASTERS = "TIFF", "PNG", "JPEG", "BMP"


def _world_file(path: Path) -> Path:
    return path.with_suffix(f"{path.suffix[:2]}{path.suffix[-1:]}w".lower())


def world_file(path: Path) -> Path | None:
    """Return a picture's world file, under any of the names that GDAL looks for."""
    if not path.suffix:
        return None
    suffixes = _world_file(path).suffix, f"{path.suffix}w".lower(), ".wld"
    names = (path.with_suffix(each) for suffix in suffixes for each in (suffix, suffix.upper()))
    return next((name for name in names if name.is_file()), None)


def carried(source: Path, target: Path) -> tuple[dict[Path, bytes], list[str]]:
    """Return the files that go beside `target` with their contents, and the names of those lost."""
    files, lost = {}, []
    if (world := world_file(source)) is not None:
        pairs = (
            (world, _world_file(target)),
            (source.with_suffix(".prj"), target.with_suffix(".prj")),
        )
        for old, new in (pair for pair in pairs if pair[0].is_file()):
            if format_of(target) not in _RASTERS:
                lost.append(old.name)
            elif not (new.is_file() and new.read_bytes() == old.read_bytes()):
                files[new] = old.read_bytes()
    statistics = source.with_name(f"{source.name}.aux.xml")
    return files, lost + [statistics.name] * statistics.is_file()
