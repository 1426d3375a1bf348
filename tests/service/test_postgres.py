"""What only a shared database has to do."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import timedelta

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import select

from covermap.core.errors import InputError
from covermap_service.errors import NotFoundError, StoreError
from covermap_service.settings import Settings
from covermap_service.store import JobKind, JobRow, Store
from covermap_service.store.tables import Base
from tests.service.real import free_port


@pytest.fixture
def store(postgres, tmp_path):
    settings = Settings(data_dir=tmp_path, database_url=postgres.new_database())
    with closing(Store.configured(settings)) as store:
        yield store


def test_the_migrations_give_the_schema_of_the_models(store):
    with store.engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), Base.metadata) == []


def test_each_job_is_claimed_once_and_a_locked_one_holds_up_no_other(store):
    project = store.add_project("Valley")
    first, *rest = (store.add_job(project.id, JobKind.MAP, {}, []).id for _ in range(13))
    with store.transaction() as session, ThreadPoolExecutor(4) as pool:
        session.execute(select(JobRow.id).filter_by(id=first).with_for_update())
        claimed = pool.map(store.claim_job, [JobKind.MAP] * 16)
        assert sorted(job.id for job in claimed if job) == sorted(rest)


def test_only_a_job_whose_lease_has_lapsed_is_taken_back(store):
    project = store.add_project("Valley")
    for _ in "12":
        store.add_job(project.id, JobKind.MAP, {}, [])
    alive, _dead = store.claim_job(JobKind.MAP), store.claim_job(JobKind.MAP)
    with store.transaction() as session:
        for job in session.scalars(select(JobRow)):
            job.heartbeat_at -= timedelta(hours=1)
    store.renew_lease(alive)
    store.recover_jobs()
    assert [job.status for job in store.jobs(project.id, JobKind.MAP)] == ["running", "queued"]


def test_what_postgresql_refuses_is_explained(store):
    with pytest.raises(InputError, match="NUL"):
        store.project("a\0b")
    with pytest.raises(NotFoundError, match="deleted"):
        store.add_job("gone", JobKind.MAP, {}, [])


@pytest.mark.parametrize(
    ("url", "told"),
    [
        ("postgresql://me:hunter2@127.0.0.1:{port}/maps", "Cannot use the database"),
        ("postgresql://me:hunter2@127.0.0.1:{port}/maps?colour=red", "takes only sslmode"),
        ("mysql://me:hunter2@127.0.0.1:{port}/maps", "must be postgresql://"),
    ],
)
def test_a_database_that_cannot_be_used_is_named_without_its_password(tmp_path, url, told):
    with pytest.raises(StoreError, match=told) as raised:
        Store.configured(Settings(data_dir=tmp_path, database_url=url.format(port=free_port())))
    assert "hunter2" not in str(raised.value)
