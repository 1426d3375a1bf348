"""Deleting jobs and projects, and sweeping up the files that no row names.

A key is noted as loose before its file is written, and in the transaction that deletes its row.
Only noted keys are ever removed, so a crash leaves nothing behind for good, and a service that is
given the wrong database cannot empty a bucket.
"""

import logging
from datetime import timedelta

from sqlalchemy import ColumnElement, Table, delete, select
from sqlalchemy.orm import Session

from covermap_service.errors import StoreError
from covermap_service.store.records import TRACK, Store, job_folder
from covermap_service.store.tables import Base, JobRow, LooseFileRow, ProjectRow, UploadRow, now

log = logging.getLogger(__name__)

GRACE = timedelta(hours=6)  # far longer than a file can wait for its row


def delete_project(store: Store, project_id: str) -> None:
    with store.changing(project_id):
        _delete(store, "projects", project_id, project_id)


def delete_job(store: Store, job: JobRow) -> None:
    """Delete a job and its files. A running job stops at its next progress report."""
    _delete(store, "jobs", job.id, job_folder(job))


def sweep(store: Store, grace: timedelta = GRACE) -> None:
    with store.transaction() as session:
        due = session.scalars(
            select(LooseFileRow).where(LooseFileRow.noted_at <= now() - grace)
        ).all()
    for loose in due:
        with store.transaction() as session:
            named = _is_named(session, loose.key)
        if not named:
            store.files.remove(loose.key)
        with store.transaction() as session:
            session.execute(delete(LooseFileRow).filter_by(id=loose.id))


def _delete(store: Store, table_name: str, row_id: str, folder: str) -> None:
    table = Base.metadata.tables[table_name]
    with store.transaction() as session:
        session.add(LooseFileRow(key=folder))  # it stays, since a run may yet write there
        session.flush()
        # Holding the row keeps new rows from referring to it meanwhile.
        session.execute(select(table.c.id).filter_by(id=row_id).with_for_update())
        _delete_rows(session, table, table.c.id == row_id)
    try:
        store.files.remove(folder)
    except StoreError:
        log.exception("The files in %s are left for a later sweep", folder)


def _delete_rows(session: Session, table: Table, which: ColumnElement[bool]) -> None:
    """Delete rows, after all those that refer to them."""
    for other in Base.metadata.sorted_tables:
        for link in other.foreign_keys:
            if link.references(table):
                _delete_rows(session, other, link.parent.in_(select(link.column).where(which)))
    session.execute(delete(table).where(which))


def _is_named(session: Session, key: str) -> bool:
    project_id = key.partition("/")[0]
    if session.get(ProjectRow, project_id) is None:
        return False
    named = {project_id}
    uploads = select(UploadRow.file, UploadRow.reading_hints).filter_by(project_id=project_id)
    for file, hints in session.execute(uploads):
        named |= {file, hints.get(TRACK, {}).get("file")}
    named.update(session.scalars(select(JobRow.folder).filter_by(project_id=project_id)))
    return any(name and f"{name}/".startswith(f"{key}/") for name in named)
