"""`covermap serve`."""

from pathlib import Path
from typing import Annotated

from typer import Option


def run(
    host: Annotated[
        str | None,
        Option(metavar="ADDRESS", help="Address to listen on. Beyond loopback, it needs keys."),
    ] = None,
    port: Annotated[
        int | None, Option(min=0, max=65535, metavar="N", help="Port to listen on.")
    ] = None,
    data_dir: Annotated[
        Path | None, Option(metavar="DIR", help="Folder that keeps projects, uploads and maps.")
    ] = None,
    tls_cert: Annotated[
        Path | None, Option(metavar="FILE", help="PEM certificate chain, to serve HTTPS.")
    ] = None,
    tls_key: Annotated[
        Path | None, Option(metavar="FILE", help="The certificate's private key.")
    ] = None,
    demo: Annotated[
        bool, Option("--demo", help="Start with two demo projects, whose surveys are simulated.")
    ] = False,
) -> None:
    """Start the HTTP service."""
    from covermap_service.server import serve

    serve(host=host, port=port, data_dir=data_dir, tls_cert=tls_cert, tls_key=tls_key, demo=demo)
