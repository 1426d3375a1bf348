"""A map's fitted model as a download, alone or with the files that it needs."""

from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

from covermap.environment import LAYER_NAMES
from covermap_service.antennas import Antennas
from covermap_service.earlier import MODEL_FILE
from covermap_service.errors import NotFoundError
from covermap_service.scratch import safe_name, scratch_folder
from covermap_service.store import JobRow, Store


def write_model(store: Store, job: JobRow, path: Path) -> None:
    try:
        store.files.fetch(f"{job.folder}/{MODEL_FILE}", path)
    except FileNotFoundError:
        raise NotFoundError(
            "This map was made before models were kept with maps. Compute the map again."
        ) from None


def write_model_with_layers(store: Store, job: JobRow, path: Path) -> None:
    """A zip of the model, and of the layers and antennas that the map was made from."""
    antennas = Antennas.among(store, job.inputs).uploads
    needed = [(each.name, each) for kind in LAYER_NAMES for each in job.inputs if each.kind == kind]
    with scratch_folder() as scratch, ZipFile(path, "w", ZIP_DEFLATED, compresslevel=1) as archive:
        write_model(store, job, copy := scratch / "copy")
        archive.write(copy, MODEL_FILE)
        for name, upload in (*needed, *antennas.items()):
            # A layer is found by its digest, so one of two namesakes can take another name.
            name = safe_name(name)
            store.files.fetch(upload.file, copy := scratch / upload.id)
            archive.write(copy, f"{upload.id}-{name}" if name in archive.namelist() else name)
            copy.unlink()
