"""Every read and write of the store. Each method is one transaction, and returns detached rows."""

import hashlib
import json
import threading
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from typing import Any, Self

from sqlalchemy import Engine, Update, or_, select, update
from sqlalchemy.exc import DBAPIError
from sqlalchemy.orm import Session, defer, sessionmaker

from covermap import __version__
from covermap_service.errors import NotFoundError, StoreError, UnavailableError
from covermap_service.settings import Settings
from covermap_service.store import database
from covermap_service.store.files import Files, open_files
from covermap_service.store.tables import (
    JobKind,
    JobRow,
    LooseFileRow,
    ProjectRow,
    Status,
    UploadRow,
    new_id,
    now,
)

# A job that kills the service, by using all its memory say, must not do so at every start.
MAX_CRASHES = 3
LEASE = timedelta(seconds=15)  # a run with no heartbeat for this long is presumed dead

TRACK = "track"  # the reading hint with the name, key and hash of a track that came with an upload
UNFINISHED = (Status.QUEUED, Status.RUNNING)


class Store:
    def __init__(self, engine: Engine, files: Files) -> None:
        self.engine = engine
        self.files = files
        self._sessions = sessionmaker(engine, expire_on_commit=False)
        self._locks: dict[str, threading.Lock] = defaultdict(threading.Lock)

    @classmethod
    def open(cls, data_dir: Path) -> Self:
        """Open the store that lies wholly in a folder."""
        return cls.configured(Settings.model_construct(data_dir=data_dir))

    @classmethod
    def configured(cls, settings: Settings) -> Self:
        """Open the store, making or upgrading it as needed."""
        data_dir = settings.data_dir.expanduser().resolve()
        files = open_files(settings.storage_url, data_dir, settings.max_cache_mb)
        try:
            if settings.database_url:
                what = "the database of COVERMAP_DATABASE_URL"
                engine = database.open_postgres(settings.database_url)
            else:
                what = f"{data_dir} as the data folder"
                data_dir.mkdir(parents=True, exist_ok=True)
                engine = database.open_sqlite(data_dir / "covermap.sqlite")
            database.migrate(engine)
        except (OSError, DBAPIError) as error:
            cause = database.error_text(getattr(error, "orig", error))
            raise StoreError(f"Cannot use {what}: {cause.rstrip('.')}.") from error
        database.translate_errors(engine)
        return cls(engine, files)

    @contextmanager
    def transaction(self) -> Iterator[Session]:
        with database.translate_network_errors(), self._sessions.begin() as session:
            yield session

    @contextmanager
    def changing(self, project_id: str) -> Iterator[None]:
        """Keep every other thread and process from changing the project meanwhile."""
        with self._locks[project_id], self._sessions() as holder:
            if database.is_shared(self.engine):
                with database.translate_network_errors():
                    database.lock(holder.connection(), f"covermap project {project_id}")
            try:
                self.project(project_id)  # it may have been deleted during the wait
                yield
            finally:
                with suppress(UnavailableError):  # then the lock has gone with the connection
                    holder.rollback()

    def keep(self, key: str, path: Path) -> None:
        """Copy in a file that a row is about to name. If none does, it will be swept away."""
        self._note_loose(key)
        self.files.put(key, path)

    def _note_loose(self, key: str) -> None:
        with self.transaction() as session:
            session.add(LooseFileRow(key=key))

    def close(self) -> None:
        self.engine.dispose()

    def ping(self) -> None:
        with self.transaction() as session:
            session.execute(select(ProjectRow.id).limit(1))

    # Projects

    def add_project(
        self, name: str, project_id: str | None = None, *, world: bool = False
    ) -> ProjectRow:
        project = ProjectRow(id=project_id or new_id(), name=name, world=world)
        with self.transaction() as session:
            session.add(project)
        return project

    def project(self, project_id: str) -> ProjectRow:
        with self.transaction() as session:
            if project := session.get(ProjectRow, project_id):
                return project
        raise NotFoundError(f"There is no project {project_id!r}.")

    def change_project(self, project_id: str, **changes: Any) -> ProjectRow:
        if changes:
            with self.transaction() as session:
                session.execute(update(ProjectRow).filter_by(id=project_id).values(changes))
        return self.project(project_id)

    def projects(self) -> Sequence[ProjectRow]:
        with self.transaction() as session:
            return session.scalars(
                select(ProjectRow).order_by(ProjectRow.created_at, ProjectRow.id)
            ).all()

    # Uploads

    def add_upload(
        self, project_id: str, kind: str, path: Path, *, replaces: bool, **fields: Any
    ) -> UploadRow:
        """Keep a copy of the file. With `replaces`, earlier uploads of its kind are withdrawn."""
        upload = UploadRow(id=new_id(), project_id=project_id, kind=kind, **fields)
        upload.file = f"{project_id}/uploads/{upload.id}"
        upload.size_bytes = path.stat().st_size
        upload.sha256 = sha256_of(path)
        self.keep(upload.file, path)
        earlier = update(UploadRow).filter_by(project_id=project_id, kind=kind, withdrawn_at=None)
        with self.transaction() as session:
            if replaces:
                session.execute(earlier.values(withdrawn_at=now()))
            session.add(upload)
        return upload

    def withdraw(self, project_id: str, kind: str, upload_id: str) -> None:
        """Leave an upload out of later jobs. Its bytes stay, for the maps that were made of it."""
        match = update(UploadRow).filter_by(
            id=upload_id, project_id=project_id, kind=kind, withdrawn_at=None
        )
        with self.transaction() as session:
            if not session.scalar(match.values(withdrawn_at=now()).returning(UploadRow.id)):
                raise NotFoundError(f"The project has no {kind} upload {upload_id!r} in use.")

    def uploads(self, project_id: str, *, withdrawn: bool = False) -> Sequence[UploadRow]:
        """The uploads in use, oldest first, and with `withdrawn` the others too."""
        query = select(UploadRow).filter_by(project_id=project_id)
        if not withdrawn:
            query = query.filter_by(withdrawn_at=None)
        with self.transaction() as session:
            return session.scalars(query.order_by(UploadRow.created_at, UploadRow.id)).all()

    # Jobs

    def add_job(
        self, project_id: str, kind: JobKind, options: dict[str, Any], inputs: Sequence[UploadRow]
    ) -> JobRow:
        with self.transaction() as session:
            uploads = [session.merge(upload, load=False) for upload in inputs]
            job = JobRow(project_id=project_id, kind=kind, options=options, inputs=uploads)
            job.fingerprint = _fingerprint(kind, options, inputs)
            session.add(job)
        return job

    def same_job(
        self, project_id: str, kind: JobKind, options: dict[str, Any], inputs: Sequence[UploadRow]
    ) -> JobRow | None:
        """A queued, running or finished job with the same options, inputs and version.

        One that lacked a layer from the world does not count, since asking again is how to retry.
        """
        query = select(JobRow).filter_by(
            project_id=project_id, fingerprint=_fingerprint(kind, options, inputs)
        )
        with self.transaction() as session:
            jobs = session.scalars(query.where(JobRow.status.in_([*UNFINISHED, Status.DONE])))
            return next(
                (j for j in jobs.all() if not (j.summary or {}).get("missing_layers")), None
            )

    def job(self, kind: JobKind, job_id: str) -> JobRow:
        with self.transaction() as session:
            if job := session.scalar(select(JobRow).filter_by(id=job_id, kind=kind)):
                return job
        raise NotFoundError(f"There is no {kind} {job_id!r}.")

    def jobs(self, project_id: str, kind: JobKind) -> Sequence[JobRow]:
        query = select(JobRow).filter_by(project_id=project_id, kind=kind)
        with self.transaction() as session:
            return session.scalars(query.order_by(JobRow.created_at, JobRow.id)).all()

    def finished_jobs(self, project_id: str, kind: JobKind, most: int = 20) -> Sequence[JobRow]:
        """The latest that are done, newest first, without their summaries."""
        query = select(JobRow).filter_by(project_id=project_id, kind=kind, status=Status.DONE)
        query = query.order_by(JobRow.finished_at.desc()).limit(most)
        with self.transaction() as session:
            return session.scalars(query.options(defer(JobRow.summary))).all()

    def claim_job(self, kind: JobKind) -> JobRow | None:
        """Start a run of the job that has waited longest."""
        waiting = select(JobRow.id).filter_by(kind=kind, status=Status.QUEUED)
        oldest = (
            waiting.order_by(JobRow.created_at, JobRow.id)
            .limit(1)
            .with_for_update(skip_locked=True)
        )
        claim = (
            update(JobRow)
            .filter_by(id=oldest.scalar_subquery(), status=Status.QUEUED)
            .values(status=Status.RUNNING, run_id=new_id(), version=__version__, started_at=now())
        )
        with self.transaction() as session:
            claim = claim.values(heartbeat_at=database.clock(session.connection()))
            job_id = session.scalar(claim.returning(JobRow.id))
            return session.get(JobRow, job_id) if job_id else None

    def renew_lease(self, job: JobRow) -> None:
        with self.transaction() as session:
            session.execute(_run_of(job).values(heartbeat_at=database.clock(session.connection())))

    def cancel_job(self, job: JobRow) -> None:
        """Cancel a job, unless it has already ended."""
        cancel = update(JobRow).filter_by(id=job.id).where(JobRow.status.in_(UNFINISHED))
        with self.transaction() as session:
            session.execute(cancel.values(_ended(Status.CANCELLED)))

    def report_progress(self, job: JobRow, stage: str, progress: float) -> bool:
        """Record progress. False if this run no longer holds the job, and should stop."""
        return self._update_run(job, stage=stage, progress=progress)

    def keep_early(self, job: JobRow, result: Path) -> None:
        """Keep one file of a run. The row names its folder until the run ends other than well."""
        self._update_run(job, folder=self._keep_results(job, [result]))

    def finish_job(
        self, job: JobRow, summary: dict[str, Any], results: Path, kept: Collection[Path] = ()
    ) -> None:
        """Keep the files in the folder `results` that are not yet `kept`, and only then be done."""
        folder = self._keep_results(job, [path for path in results.iterdir() if path not in kept])
        self._update_run(job, **_ended(Status.DONE, progress=1.0, summary=summary, folder=folder))

    def fail_job(self, job: JobRow, error: str) -> None:
        self._update_run(job, **_ended(Status.FAILED, error=error))

    def release_job(self, job: JobRow) -> None:
        """Put a job back in the queue, at its old place."""
        self._update_run(job, **_BACK_IN_QUEUE)

    def recover_jobs(self, lease: timedelta = LEASE) -> None:
        """Queue again the jobs whose process has died."""
        with self.transaction() as session:
            lapsed = JobRow.heartbeat_at <= database.clock(session.connection()) - lease
            dead = select(JobRow.id).filter_by(status=Status.RUNNING)
            dead = dead.where(or_(lapsed, JobRow.heartbeat_at.is_(None)))
            if not (ids := session.scalars(dead.with_for_update(skip_locked=True)).all()):
                return
            running = update(JobRow).filter_by(status=Status.RUNNING).where(JobRow.id.in_(ids))
            session.execute(running.values(crashes=JobRow.crashes + 1))
            session.execute(running.where(JobRow.crashes < MAX_CRASHES).values(_BACK_IN_QUEUE))
            error = (
                f"The service died {MAX_CRASHES} times during this job, perhaps for lack of "
                "memory. Try a smaller area or larger cells."
            )
            session.execute(running.values(_ended(Status.FAILED, error=error)))

    def _keep_results(self, job: JobRow, paths: Sequence[Path]) -> str:
        folder = f"{job_folder(job)}/{job.run_id}"
        self._note_loose(folder)
        for path in paths:
            self.files.put(f"{folder}/{path.name}", path)
        return folder

    def _update_run(self, job: JobRow, /, **values: Any) -> bool:
        with self.transaction() as session:
            return session.scalar(_run_of(job).values(values).returning(JobRow.id)) is not None


def job_folder(job: JobRow) -> str:
    """The key under which each run of the job has a folder of its own."""
    return f"{job.project_id}/{job.kind}s/{job.id}"


def sha256_of(path: Path) -> str:
    with path.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()


def _fingerprint(kind: JobKind, options: dict[str, Any], inputs: Sequence[UploadRow]) -> str:
    request = [__version__, kind, options, sorted(upload.id for upload in inputs)]
    return hashlib.sha256(json.dumps(request, sort_keys=True).encode()).hexdigest()


def _run_of(job: JobRow) -> Update:
    return update(JobRow).filter_by(id=job.id, run_id=job.run_id, status=Status.RUNNING)


def _ended(status: Status, **values: Any) -> dict[str, Any]:
    return {"status": status, "stage": None, "folder": None, "finished_at": now()} | values


_BACK_IN_QUEUE: dict[str, Any] = {
    "status": Status.QUEUED,
    "run_id": None,
    "stage": None,
    "progress": 0.0,
    "folder": None,
    "started_at": None,
}
