"""Rejects a CRS that names a grid file by path or URL, since PROJ would open it."""

import re

from covermap.core.errors import InputError

# A bare name is harmless: PROJ looks for it only among its own data.
_NAMES_A_PATH = re.compile(
    r"""(grids|init|file|model)\s*=(?![\w@,.:-]+(\s|"(?!")|$))"""
    r"""|PARAMETERFILE(?!\["[^"]*",\s*"[\w@,.-]+"(?!"))""",
    re.IGNORECASE,
)


def refuse_named_paths(crs: str, name: str) -> None:
    """`crs` is WKT or a PROJ string from the file called `name`."""
    if _NAMES_A_PATH.search(crs):
        raise InputError(
            f"{name} names another file in its coordinate system. Save it with an EPSG code."
        )
