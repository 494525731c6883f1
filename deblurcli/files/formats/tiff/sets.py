"""An OME-TIFF whose planes lie in several files, and whose OME-XML may lie in another."""

from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

from deblurcli.errors import InputError
from deblurcli.files.formats.codec_log import captured


def members(path: Path) -> list[Path]:
    """This file first, then the others that exist."""
    with suppress(Exception):  # Reading the file will say what is wrong with it.
        if ".ome." in path.name.lower():
            return [path, *filter(Path.is_file, described(path)[1])]
    return [path]


def check_complete(path: Path) -> str | None:
    """Returns the OME-XML if another file holds it."""
    xml, others = described(path)
    if missing := [other.name for other in others if not other.is_file()]:
        raise InputError(f"it is one of a set of files, which lacks {', '.join(missing)}")
    return xml


def described(path: Path) -> tuple[str | None, list[Path]]:
    """The OME-XML if it lies elsewhere, and the set's other files."""
    root, xml, names = _parsed(_own_xml(path)), None, []
    own = root.get("UUID")
    if (pointer := root.find("{*}BinaryOnly")) is not None:
        names.append(Path(pointer.get("MetadataFile", "")).name)
        if (source := path.parent / names[0]).is_file():
            plain = source.suffix.lower() in (".ome", ".xml")
            xml = source.read_text("utf-8") if plain else _own_xml(source)
            root = _parsed(xml)
    # A file that was renamed still knows itself by its UUID.
    names += [e.get("FileName", "") for e in root.iterfind(".//{*}UUID") if e.text != own]
    return xml, [path.parent / n for n in dict.fromkeys(names) if n not in ("", path.name)]


def _own_xml(path: Path) -> str | None:
    import tifffile

    with captured("tifffile"), tifffile.TiffFile(path) as file:
        return file.ome_metadata


def _parsed(xml: str | None) -> ElementTree.Element:
    with suppress(ElementTree.ParseError):
        return ElementTree.fromstring(xml or "")
    return ElementTree.Element("OME")
