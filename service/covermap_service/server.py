"""`covermap serve`: the store, a cluster and the API."""

import errno
import os
import signal
import socket
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from types import FrameType
from typing import Any

import uvicorn

from covermap.core import CovermapError
from covermap_service import demo_office
from covermap_service.access.listening import check_certificate, check_exposure, own_address
from covermap_service.api import create_app
from covermap_service.demo import NAME, write_demo_inputs
from covermap_service.errors import NotFoundError
from covermap_service.logs import configure_logs
from covermap_service.options import MapBody
from covermap_service.scratch import scratch_folder
from covermap_service.service import Service
from covermap_service.settings import Settings
from covermap_service.store import JobKind, JobRow, Status, Store
from covermap_service.uploads import READINGS, SITES, LocalFile
from covermap_workers.embedded import embedded_cluster
from covermap_workers.remote import remote_cluster

DEMO_PROJECT_ID, OFFICE_PROJECT_ID = "demo", "demo-office"
_DEMOS = {
    DEMO_PROJECT_ID: (NAME, write_demo_inputs),
    OFFICE_PROJECT_ID: (demo_office.NAME, demo_office.write_office_inputs),
}


def serve(*, demo: bool = False, **given: Any) -> None:
    """Serve until Ctrl-C or SIGTERM. Arguments override settings, unless they are None."""
    settings = Settings.load(**given)
    check_certificate(settings)
    configure_logs(settings.log_format, settings.log_level)
    with (
        _until_signalled(),
        _reserve(settings.host, settings.port) as listener,
        _open_store(settings) as store,
        remote_cluster(settings.dask_scheduler, settings.dask_wait_s)
        if settings.dask_scheduler
        else embedded_cluster(settings.workers) as cluster,
        Service(store, cluster, settings) as service,
    ):
        address = own_address(settings, listener.getsockname()[1])
        lines = [f"Covermap is running at {address}/", f"  API:         {address}/docs"]
        if demo:
            lines.append(f"  Demo report: {address}/v1/maps/{map_demo(service).id}/report.html")
            office = map_demo(service, OFFICE_PROJECT_ID)
            lines.append(f"  Office:      {address}/v1/maps/{office.id}/report.html")
        lines += [f"  Data:        {settings.data_dir.resolve()}", "Press Ctrl-C to stop."]
        server = _Server(service, settings)
        listener.listen()
        print(*lines, sep="\n", flush=True)
        server.run([listener])


def map_demo(service: Service, project_id: str = DEMO_PROJECT_ID) -> JobRow:
    """A demo project's first map, made now unless an earlier start made it."""
    maps = service.store.jobs(project_id, JobKind.MAP)
    job = next((job for job in maps if job.status not in (Status.FAILED, Status.CANCELLED)), None)
    if job is None or job.status != Status.DONE:
        print(f"Mapping the {project_id} project. This happens once.", flush=True)
    job = job or _request_demo(service, project_id)
    while job.status in (Status.QUEUED, Status.RUNNING):
        time.sleep(0.1)
        job = service.store.job(JobKind.MAP, job.id)
    if job.status != Status.DONE:
        raise CovermapError(f"The demo's map could not be made. {job.error}")
    return job


def _request_demo(service: Service, project_id: str) -> JobRow:
    """Do whichever steps are missing, since an earlier start may have been stopped midway."""
    name, write_inputs = _DEMOS[project_id]
    try:
        service.store.project(project_id)
    except NotFoundError:
        service.store.add_project(name, project_id)
    present = {upload.kind for upload in service.store.uploads(project_id)}
    with scratch_folder() as scratch:
        demo = write_inputs(scratch)
        if SITES not in present:
            service.put_sites(project_id, LocalFile(demo.sites, demo.sites.name))
        if READINGS not in present:
            service.add_readings(project_id, LocalFile(demo.survey, demo.survey.name))
        for kind in demo.layers.keys() - present:
            path = demo.layers[kind]
            service.put_layer(project_id, kind, LocalFile(path, path.name))
    return service.request_map(project_id, MapBody(**demo.map_options))


class _Server(uvicorn.Server):
    def __init__(self, service: Service, settings: Settings) -> None:
        app = create_app(service, settings)
        super().__init__(
            uvicorn.Config(
                app,
                ssl_certfile=settings.tls_cert,
                ssl_keyfile=settings.tls_key,
                log_config=None,
                access_log=False,
                timeout_graceful_shutdown=3,
            )
        )
        self._runner = service.runner

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        # Jobs can wind down while the last requests are answered.
        self._runner.interrupt()
        super().handle_exit(sig, frame)


@contextmanager
def _until_signalled() -> Iterator[None]:
    """Treat SIGTERM as Ctrl-C, and either as the ordinary way to stop."""
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt):
            yield
    finally:
        signal.signal(signal.SIGTERM, previous)


@contextmanager
def _open_store(settings: Settings) -> Iterator[Store]:
    with closing(Store.configured(settings)) as store:
        check_exposure(settings, store)
        yield store


@contextmanager
def _reserve(host: str, port: int) -> Iterator[socket.socket]:
    """Take the port before the slow part of starting, so that a clash is reported at once."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    with socket.socket(family, proto=socket.IPPROTO_TCP) as listener:
        if os.name == "posix":  # allows a quick restart; on Windows it would allow a second server
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            listener.bind((host, port))
        except OSError as error:
            cause = "another program has it" if error.errno == errno.EADDRINUSE else error.strerror
            raise CovermapError(
                f"Cannot listen on {host}, port {port}: {cause}. Choose another --port or --host."
            ) from error
        yield listener
