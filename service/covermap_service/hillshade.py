"""Tiles of an uploaded terrain layer, which stays open between requests."""

import threading
import weakref
from collections.abc import Sequence
from contextlib import ExitStack
from functools import lru_cache

from morecantile import Tile
from rio_tiler.constants import WEB_MERCATOR_TMS

from covermap.environment import Frame, Terrain
from covermap.exports import draw_hillshade, encode_png
from covermap_service.errors import NotFoundError
from covermap_service.scratch import scratch_folder
from covermap_service.store import Store, UploadRow
from covermap_service.uploads import LocalFile
from covermap_service.xyz import require_tile

_LAYERS_KEPT, _FRAMES_KEPT = 2, 4


class _Layer:
    """A copy of the upload, which is removed once no request is reading it."""

    def __init__(self, upload: UploadRow, store: Store) -> None:
        cleanup = ExitStack()
        weakref.finalize(self, cleanup.close)
        path = LocalFile.of(upload, store, cleanup.enter_context(scratch_folder())).path
        self.around = lru_cache(_FRAMES_KEPT)(lambda lat, lon: Terrain(path, Frame(lat, lon)))


class Hillshades:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._layers: dict[str, _Layer] = {}
        self._lock = threading.Lock()

    def render(self, uploads: Sequence[UploadRow], z: int, x: int, y: int) -> bytes:
        require_tile(z, x, y)
        upload = next((each for each in uploads if each.kind == "terrain"), None)
        if upload is None:
            raise NotFoundError("There is no terrain layer to shade.")
        west, south, east, north = WEB_MERCATOR_TMS.bounds(Tile(x, y, z))
        with self._lock:
            layer = self._layers.pop(upload.id, None) or _Layer(upload, self._store)
            self._layers = dict([*self._layers.items(), (upload.id, layer)][-_LAYERS_KEPT:])
            # Neighbouring tiles share a frame, and so the heights that it has read.
            terrain = layer.around(round((south + north) / 2), round((west + east) / 2))
        return encode_png(draw_hillshade(terrain, z, x, y))
