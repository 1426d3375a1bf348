"""Uplinks posted one by one, and their gathering into a few ordinary uploads of readings."""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

from covermap.core import InputError, Note
from covermap.inputs import SURVEY, inspect_table, notes_to_dicts, parse_uplink, place_sites
from covermap_service.scratch import scratch_folder
from covermap_service.store import Inbox, Store, UploadRow
from covermap_service.store.tables import new_id
from covermap_service.uploads import READINGS, SITES, LocalFile

Outcome = Literal["stored", "repeated", "ignored"]

MAX_UPLINKS_PER_UPLOAD = 20_000

_NAME = "webhook-uplinks.jsonl"
_COUNT = "webhook_uplinks"  # the reading hint that marks a gathered upload


def deliver(store: Store, project_id: str, server: str, message: dict[str, Any]) -> Outcome:
    """Keep an uplink, even one with no position: it shows that its frame was not lost."""
    uplink = parse_uplink(message)
    if uplink is None or not uplink.receptions:
        return "ignored"
    if uplink.server != server:
        raise InputError(f"This uplink is from {uplink.server}. Post it to that server's webhook.")
    # By what was measured, since a relay may reorder the fields or add its own.
    key = hashlib.sha256(json.dumps(uplink).encode()).hexdigest()[:32]
    line = json.dumps(message, separators=(",", ":"))
    return "stored" if Inbox(store, project_id).add(key, line) else "repeated"


def gather(store: Store, project_id: str) -> None:
    """Move the waiting uplinks into an upload, merged with earlier ones up to twice its size.

    Each upload that stays is then over twice the next, so however often this is called, n uplinks
    lie in about log2(n) uploads and each is copied about as many times.
    """
    inbox = Inbox(store, project_id)
    while waiting := inbox.waiting(MAX_UPLINKS_PER_UPLOAD):
        in_use = store.uploads(project_id)
        earlier, count = _uploads_to_merge(in_use, len(waiting))
        with scratch_folder() as scratch:
            file = LocalFile(scratch / _NAME, _NAME, {_COUNT: count})
            with file.path.open("wb") as log:
                log.writelines(store.files.read(upload.file) for upload in earlier)
                log.writelines(f"{delivery.message}\n".encode() for delivery in waiting)
            upload = UploadRow(
                id=new_id(),
                project_id=project_id,
                kind=READINGS,
                name=_NAME,
                reading_hints=file.hints,
                summary=_receipt(file, store, in_use, scratch),
            )
            inbox.merge_into_upload(waiting, earlier, upload, file.path)
        if len(waiting) < MAX_UPLINKS_PER_UPLOAD:
            return  # leave later arrivals, or on a busy network this loop would never end


def _uploads_to_merge(in_use: Sequence[UploadRow], count: int) -> tuple[list[UploadRow], int]:
    """The latest gathered uploads that `count` new uplinks absorb, and how many that makes."""
    earlier: list[UploadRow] = []
    for upload in reversed([upload for upload in in_use if _COUNT in upload.reading_hints]):
        held = upload.reading_hints[_COUNT]
        if held > 2 * count or held + count > MAX_UPLINKS_PER_UPLOAD:
            break
        earlier.insert(0, upload)
        count += held
    return earlier, count


def _receipt(
    file: LocalFile, store: Store, in_use: Sequence[UploadRow], scratch: Path
) -> dict[str, Any]:
    """The uplinks were acknowledged long ago, so a fault in them is noted and not raised."""
    try:
        if site_list := next((upload for upload in in_use if upload.kind == SITES), None):
            frame, sites, _ = place_sites(LocalFile.of(site_list, store, scratch).sites())
            survey = file.survey_of(sites, frame)
        else:
            survey = file.survey()
    except InputError as error:
        return {"kept": 0, "notes": notes_to_dicts([Note("warning", str(error))])}
    return inspect_table(survey, SURVEY)
