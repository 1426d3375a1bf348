"""What the service keeps: rows in a database, and files that never change once a row names them."""

from covermap_service.store.inbox import Inbox
from covermap_service.store.keys import Keyring
from covermap_service.store.records import Store
from covermap_service.store.tables import JobKind, JobRow, ProjectRow, Status, UploadRow

__all__ = ["Inbox", "JobKind", "JobRow", "Keyring", "ProjectRow", "Status", "Store", "UploadRow"]
