"""Packs the solver's calls for other processes, which get a network's arrays only once."""

import io
import pickle
import threading
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from typing import Any
from uuid import uuid4

import numpy as np

from solver.graph import Graph
from solver.problem import Weights

_SMALL_BYTES = 4096
"""A smaller array travels with each call."""
_SOLVES_KEPT = 4
"""A worker keeps the arrays of so many solves, since one that was killed never takes them back."""

Arrays = dict[int, np.ndarray]

_held: dict[str, Arrays] = {}
"""In a worker: by solve."""
_holding = threading.Lock()


class NotHeld:
    """A worker's answer if it lacks an array, because it joined late or was restarted."""


@dataclass(frozen=True)
class Parcel:
    solve: str
    call: bytes
    needs: tuple[int, ...]


class Packer:
    """For one solve. It leaves out the arrays of graphs and weights, which never change."""

    def __init__(self) -> None:
        self.solve = uuid4().hex
        self._numbers = count()
        self._known: dict[int, tuple[int, weakref.ref[np.ndarray]]] = {}
        """By `id`, which another array may get once this one is gone."""

    def pack(self, call: Callable[[], Any]) -> tuple[Parcel, Arrays]:
        """The call, and the arrays that were left out of it."""
        packed = io.BytesIO()
        pickler = _Pickler(packed, self._number)
        pickler.dump(call)
        return Parcel(self.solve, packed.getvalue(), tuple(pickler.arrays)), pickler.arrays

    def in_use(self) -> set[int]:
        return {number for number, array in self._known.values() if array() is not None}

    def _number(self, array: np.ndarray) -> int:
        if id(array) not in self._known or self._known[id(array)][1]() is not array:
            self._known[id(array)] = next(self._numbers), weakref.ref(array)
        return self._known[id(array)][0]


def hold(solve: str, arrays: Arrays, in_use: set[int] | None = None) -> None:
    """In a worker: keep these arrays, and of the others those that are still in use."""
    with _holding:
        held = _held.pop(solve, {}) | arrays  # The solve becomes the newest.
        _held[solve] = held if in_use is None else {n: held[n] for n in in_use & held.keys()}
        for oldest in list(_held)[:-_SOLVES_KEPT]:
            del _held[oldest]


def unpack_and_call(parcel: Parcel, arrays: Arrays) -> Any:
    """In a worker."""
    with _holding:
        held = _held.get(parcel.solve, {}) | arrays
    if arrays:
        hold(parcel.solve, arrays)
    if not held.keys() >= set(parcel.needs):
        return NotHeld()
    return _Unpickler(parcel.call, held).load()()


class _Pickler(pickle.Pickler):
    def __init__(self, file: io.BytesIO, number: Callable[[np.ndarray], int]) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self.arrays: Arrays = {}
        self._number, self._left_out = number, dict[int, int]()

    def persistent_id(self, value: object) -> int | None:
        if isinstance(value, Graph | Weights):  # Each is met before its own arrays are.
            for array in value if isinstance(value, Graph) else vars(value).values():
                if array.nbytes >= _SMALL_BYTES:
                    number = self._left_out[id(array)] = self._number(array)
                    self.arrays[number] = array
        return self._left_out.get(id(value))


class _Unpickler(pickle.Unpickler):
    def __init__(self, packed: bytes, arrays: Arrays) -> None:
        super().__init__(io.BytesIO(packed))
        self._arrays = arrays

    def persistent_load(self, number: int) -> np.ndarray:
        return self._arrays[number]
