"""A map's notes as a reader wants them: each said once, and those that differ little as one."""

import re
from collections.abc import Iterable

from covermap.core.notes import Note

_OUT_OF_RANGE = re.compile(r"(.+) is not published for (.+), and was extrapolated (\(.+\))\.")
_SILENCE = re.compile(r"“Not heard” for (.+) is taken as (.+)")
MAX_NAMED = 5


def tidy(notes: Iterable[Note]) -> list[Note]:
    others: list[Note] = []
    limits: dict[str, list[str]] = {}
    silences: dict[str, list[str]] = {}
    for note in dict.fromkeys(notes):
        if note.kind == "warning" and (found := _OUT_OF_RANGE.fullmatch(note.text)):
            model, limit, paths = found.groups()
            limits.setdefault(model, []).append(f"{limit} {paths}")
        elif note.kind == "assumed" and (found := _SILENCE.fullmatch(note.text)):
            site, meaning = found.groups()
            silences.setdefault(meaning, []).append(site)
        else:
            others.append(note)
    assumed = [
        Note("assumed", f"“Not heard” for {_listed(sites)} is taken as {meaning}")
        for meaning, sites in silences.items()
    ]
    warnings = [
        Note("warning", f"{model} was used beyond its published range, for {'; '.join(passed)}.")
        for model, passed in limits.items()
    ]
    return assumed + others + warnings


def _listed(names: list[str]) -> str:
    if len(names) > MAX_NAMED:
        names = [*names[:MAX_NAMED], f"{len(names) - MAX_NAMED} more"]
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))
