"""Zip-based formats: a KMZ, a zipped shapefile, or a SPLAT! site's files."""

from covermap.files import compression
from covermap.files.layer import check_size


def holds(content: bytes, suffix: str) -> bool:
    return any(_is_wanted(member, (suffix,)) for member in compression.member_names(content))


def unzip(content: bytes, name: str, *suffixes: str) -> dict[str, bytes]:
    """The members with these suffixes, in the zip's order, by their names in lower case."""
    with compression.open_zip(content, name) as archive:
        members = [member for member in archive.namelist() if _is_wanted(member, suffixes)]
        members = list(dict.fromkeys(members))
        check_size(sum(archive.getinfo(member).file_size for member in members), name)
        return {member.lower(): compression.read_member(archive, member) for member in members}


def _is_wanted(member: str, suffixes: tuple[str, ...]) -> bool:
    return member.lower().endswith(suffixes) and not member.startswith("__MACOSX/")
