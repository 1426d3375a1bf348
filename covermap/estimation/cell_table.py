"""Values at some of a tile's cells, in the form in which a stage of a map is kept."""

import json
import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from covermap.core.arrays import Floats, Ints


@dataclass(frozen=True)
class TileCells:
    """The cells of one tile, numbered row by row from its north-west corner."""

    cell_m: float
    west_cells: int  # from the frame's origin to the tile's edge
    north_cells: int
    shape: tuple[int, int]
    outline: str  # a digest of which cells are on the map, since warnings count all that are kept

    def row_and_column(self, x_m: Floats, y_m: Floats) -> tuple[Ints, Ints]:
        """Of the cell that holds each place, counting on beyond the tile."""
        row = self.north_cells - 1 - np.floor(y_m / self.cell_m).astype(np.intp)
        return row, np.floor(x_m / self.cell_m).astype(np.intp) - self.west_cells

    def numbers(self, x_m: Floats, y_m: Floats) -> Ints:
        return np.ravel_multi_index(self.row_and_column(x_m, y_m), self.shape).astype(np.int32)

    def centres_m(self, cells: Ints) -> tuple[Floats, Floats]:
        row, column = np.divmod(cells.astype(np.intp), self.shape[1])
        east, north = self.west_cells + column + 0.5, self.north_cells - row - 0.5
        return east * self.cell_m, north * self.cell_m


@dataclass(frozen=True)
class CellTable:
    """Arrays whose last axis runs along `cells`, and `facts` about them all, which are JSON."""

    cells: Ints = field(default_factory=lambda: np.empty(0, np.int32))
    arrays: Mapping[str, Floats] = field(default_factory=dict)
    facts: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def parse(cls, data: bytes | None) -> Self:
        """Empty if there are no data, or they fail their checksum. The arrays are views of them."""
        if not data or data[-4:] != zlib.crc32(memoryview(data)[:-4]).to_bytes(4):
            return cls()
        start, arrays = data.index(b"\n") + 1, {}
        facts, layout = json.loads(data[:start])
        for name, dtype, shape in layout:
            arrays[name] = np.frombuffer(data, dtype, math.prod(shape), start).reshape(shape)
            start += arrays[name].nbytes
        return cls(arrays.pop("cells"), arrays, facts)

    def to_bytes(self) -> bytes:
        """A line of JSON, the arrays and a checksum. A map reads hundreds, so npz is too slow."""
        arrays = {**self.arrays, "cells": self.cells}
        widest_first = sorted(arrays.items(), key=lambda item: -item[1].itemsize)  # so, aligned
        layout = [(name, values.dtype.str, values.shape) for name, values in widest_first]
        header = json.dumps([self.facts, layout]).encode()
        header += b" " * (7 - len(header) % 8) + b"\n"
        content = b"".join([header, *(np.ascontiguousarray(each).data for _, each in widest_first)])
        return content + zlib.crc32(content).to_bytes(4)

    def lacking(self, cells: Ints) -> Ints:
        return cells[:0] if np.array_equal(cells, self.cells) else cells[self._positions(cells) < 0]

    def at(self, cells: Ints) -> dict[str, Floats]:
        """Arrays of their own, which may be written to."""
        if np.array_equal(cells, self.cells):
            return {name: values.copy() for name, values in self.arrays.items()}
        positions = self._positions(cells)
        return {name: values.take(positions, axis=-1) for name, values in self.arrays.items()}

    def without(self, cells: Ints) -> Self:
        rest = np.delete(self.cells, self._positions(cells))
        return replace(self, cells=rest, arrays=self.at(rest))

    def joined(self, cells: Ints, arrays: Mapping[str, Floats]) -> Self:
        """With the values at cells that it lacked."""
        if self.cells.size:
            arrays = {name: np.hstack([self.arrays[name], arrays[name]]) for name in arrays}
        return replace(self, cells=np.hstack([self.cells, cells]), arrays=arrays)

    def _positions(self, cells: Ints) -> Ints:
        """Where each is in the arrays, or -1."""
        position = np.full(max(self.cells.max(initial=0), cells.max(initial=0)) + 1, -1)
        position[self.cells] = np.arange(self.cells.size)
        return position[cells]
