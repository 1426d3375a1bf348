"""`covermap keys`: making, listing and revoking API keys, whether or not the service is running."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option, Typer

from covermap.core import InputError
from covermap_service.cli.display import say

if TYPE_CHECKING:
    from covermap_service.store import Keyring

app = Typer(no_args_is_help=True, help="Make, list and revoke the service's API keys.")

DataDir = Annotated[Path | None, Option(metavar="DIR", help="The service's data folder.")]


@app.command("add")
def add(
    name: Annotated[str, Argument(metavar="NAME", help="Whom or what the key is for.")],
    scope: Annotated[Literal["read", "write"], Option(help="What it may do.")] = "read",
    project: Annotated[
        str | None, Option(metavar="ID", help="The only project it reaches. By default, all.")
    ] = None,
    data_dir: DataDir = None,
) -> None:
    """Make a key and print it, this once. From then on the service needs keys."""
    if not (name.strip() and name.isprintable()):
        raise InputError("A key's name is one line of text, such as 'field laptop'.")
    with _keyring(data_dir) as keyring:
        key, secret = keyring.add_key(name, writes=scope == "write", project_id=project)
    say(secret)
    reach = f"project {project}" if project else "every project"
    say(f"Key {key.id} may {scope} {reach}. Keep it now: it is not shown again.", stderr=True)


@app.command("list")
def list_keys(data_dir: DataDir = None) -> None:
    """List each key's id, date, scope, project and name."""
    with _keyring(data_dir) as keyring:
        keys = keyring.keys()
    for key in keys:
        scope = "revoked" if key.revoked_at else "write" if key.writes else "read"
        reach = key.project_id or "all projects"
        say(f"{key.id}  {key.created_at:%Y-%m-%d}  {scope:<7}  {reach:<32}  {key.name}")
    if not keys:
        say("There are no keys. Make one with `covermap keys add NAME`.", stderr=True)


@app.command("revoke")
def revoke(
    key_id: Annotated[str, Argument(metavar="ID", help="From `covermap keys list`.")],
    data_dir: DataDir = None,
) -> None:
    """End a key at once. Revoking the last one leaves the service locked."""
    with _keyring(data_dir) as keyring:
        keyring.revoke_key(key_id)
    say(f"Key {key_id} is revoked.")


@contextmanager
def _keyring(data_dir: Path | None) -> Iterator["Keyring"]:
    from covermap_service.settings import Settings
    from covermap_service.store import Keyring, Store

    with closing(Store.configured(Settings.load(data_dir=data_dir))) as store:
        yield Keyring(store)
