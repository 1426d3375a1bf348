"""The limit on waiting jobs."""

from sqlalchemy import func, select

from covermap_service.errors import BusyError
from covermap_service.store import JobRow, Status, Store


def check_queue(store: Store, max_queued_jobs: int) -> None:
    waiting = select(func.count()).select_from(JobRow).filter_by(status=Status.QUEUED)
    with store.engine.connect() as connection:
        if connection.execute(waiting).scalar_one() >= max_queued_jobs:
            raise BusyError(
                f"The queue is at its limit of {max_queued_jobs:,} maps and plans. Ask again "
                "later, cancel one, or start the service with a higher COVERMAP_MAX_QUEUED_JOBS."
            )
