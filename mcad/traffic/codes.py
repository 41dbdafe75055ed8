"""Turns a column's texts into numbers, working on each distinct text only once."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np

from mcad.network.model import Ints


class Codes(dict[Any, int]):
    def __init__(self, code_of: Callable[[Any], int]) -> None:
        self._code_of = code_of

    def __missing__(self, key: Hashable) -> int:
        code = self[key] = self._code_of(key)
        return code

    def of(self, keys: Iterable[Hashable], count: int) -> Ints:
        return np.fromiter(map(self.__getitem__, keys), np.int32, count)
