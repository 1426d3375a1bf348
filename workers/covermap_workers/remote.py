"""A Dask cluster at an address, which may be down at first, and may come and go."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from distributed import Client
from distributed.comm import get_address_host_port

from covermap.core.errors import InputError
from covermap_workers.cluster import NO_SCHEDULER, WAIT_S, Cluster
from covermap_workers.packed_task import ClusterError

log = logging.getLogger(__name__)

_CONNECT_S, _PING_S, _CLOSE_S = 5.0, 0.5, 2.0


@contextmanager
def remote_cluster(
    address: str, wait_s: float = WAIT_S, *, required: bool = False
) -> Iterator[Cluster]:
    """Stay connected to a scheduler. Unless it is `required` now, it may be absent at the start."""
    try:
        get_address_host_port(address)
    except (ValueError, NotImplementedError):
        raise InputError(
            f"The Dask scheduler's address is {address!r}. Write it as tcp://HOST:8786."
        ) from None
    cluster = _Remote(address, wait_s)
    if required and not cluster.connect():
        raise ClusterError(f"{NO_SCHEDULER} Start `dask scheduler` at {address}, or correct that.")
    keeper = threading.Thread(target=cluster.keep_connected, name="covermap-dask", daemon=True)
    keeper.start()
    try:
        yield cluster
    finally:
        cluster.closing.set()
        keeper.join(_CLOSE_S)


class _Remote(Cluster):
    def __init__(self, address: str, wait_s: float) -> None:
        super().__init__(None, wait_s)
        self._address = address
        self.closing = threading.Event()

    @property
    def threads(self) -> int:
        """As last counted, so that a health check never waits on the network."""
        return self._threads

    def connect(self) -> bool:
        try:
            self.client = Client(self._address, timeout=_CONNECT_S, set_as_default=False)
        except Exception as error:  # any failure may be temporary
            log.warning("The Dask scheduler at %s does not answer: %s", self._address, error)
            return False
        return self.ping()

    def keep_connected(self) -> None:
        """A Dask client gives up for good after a while, so a lost one is replaced."""
        while not self.closing.is_set():
            if not self.ping():
                self._disconnect()
                self.connect()
            self.closing.wait(_PING_S)
        self._disconnect()

    def _disconnect(self) -> None:
        client, self.client = self.client, None
        if client is not None:
            with suppress(Exception):
                client.close(_CLOSE_S)
