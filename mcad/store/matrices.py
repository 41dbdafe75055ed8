"""Keeps a run's matrix in a few bytes for each pair. It belongs to the run's network version."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlmodel import Session

from mcad.matrix.model import Matrix
from mcad.matrix.pairs import find, keys_of
from mcad.network.model import Coupling, Floats, Ints, Network
from mcad.store.blobs import Arrays, as_planes, from_planes, load_arrays
from mcad.store.tables import Run

_COARSE, _FINE = 12, 1024
"""Steps for each halving of a share: of expected shares, which are kept to 3%, and of stated ones,
which are kept to 0.04%."""
_ZERO = {_COARSE: 255, _FINE: 65534}
"""The step that stands for a share of zero."""
_AS_GIVEN = 65535
"""The step that stands for the network's own share."""
_KINDS = ("co_channel", "adjacent")


def pack_matrix(matrix: Matrix, network: Network) -> Arrays:
    co_channel, adjacent, doubt = (
        _steps(shares, _COARSE).astype(np.uint8)
        for shares in (matrix.co_channel, matrix.adjacent, matrix.doubt)
    )
    arrays: Arrays = {
        "pairs": _pack_pairs(matrix.victim, matrix.source, network),
        "shares": np.stack([co_channel, adjacent - co_channel, doubt - co_channel]),
        "origin": matrix.origin,
        "basis": matrix.to_arrays()["basis"],
    }
    if (stated := matrix.stated) is not None:
        shares = np.stack([getattr(stated, kind) for kind in _KINDS])
        given = _given(network, stated.victim, stated.source)
        steps = np.where(
            np.isclose(shares, given, rtol=1e-6, atol=0), _AS_GIVEN, _steps(shares, _FINE)
        )
        arrays["stated_pairs"] = _pack_pairs(stated.victim, stated.source, network)
        arrays["stated_shares"] = as_planes(steps.ravel().astype("<u2"))
    return arrays


def unpack_matrix(arrays: Arrays, network: Network) -> Matrix:
    victim, source = _unpack_pairs(arrays["pairs"], network)
    first, *others = arrays["shares"]
    steps = (first, *(first + other for other in others))
    plain = {
        name: _shares(each, _COARSE).astype(np.float32)
        for name, each in zip((*_KINDS, "doubt"), steps, strict=True)
    }
    kept = {name: arrays[name] for name in ("origin", "basis")}
    matrix = Matrix.from_arrays(plain | kept | {"victim": victim, "source": source})
    return replace(matrix, stated=unpack_stated(arrays, network))


def unpack_stated(arrays: Arrays, network: Network) -> Coupling | None:
    if "stated_pairs" not in arrays:
        return None
    victim, source = _unpack_pairs(arrays["stated_pairs"], network)
    steps = from_planes(arrays["stated_shares"], "<u2").reshape(len(_KINDS), -1)
    shares = np.where(steps == _AS_GIVEN, _given(network, victim, source), _shares(steps, _FINE))
    return Coupling(victim, source, *shares)


def matrix_of_run(session: Session, run: Run, network: Network) -> Matrix | None:
    """`network` is the run's. None: it is exact, or the run recorded no matrix."""
    return unpack_matrix(load_arrays(session, run.matrix), network) if run.matrix else None


def _steps(shares: NDArray[Any], per_halving: int) -> NDArray[np.int64]:
    with np.errstate(divide="ignore"):
        steps = np.rint(-np.log2(shares, dtype=np.float64) * per_halving)
    return np.asarray(steps.clip(0, _ZERO[per_halving]), np.int64)


def _shares(steps: NDArray[Any], per_halving: int) -> Floats:
    return np.where(steps == _ZERO[per_halving], 0, 0.5 ** (steps / per_halving))


def _given(network: Network, victim: Ints, source: Ints) -> Floats:
    """[kind, pair]: the network's own shares."""
    own, cells = network.coupling, len(network.cells)
    keys = keys_of(own.victim, own.source, cells)
    order = np.argsort(keys)
    place, found = find(keys[order], keys_of(victim, source, cells))
    shares = np.zeros((len(_KINDS), len(victim)))
    shares[:, found] = [getattr(own, kind)[order[place[found]]] for kind in _KINDS]
    return shares


def _pack_pairs(victim: Ints, source: Ints, network: Network) -> NDArray[np.uint8]:
    return as_planes(np.diff(keys_of(victim, source, len(network.cells)), prepend=0).astype("<i8"))


def _unpack_pairs(planes: NDArray[np.uint8], network: Network) -> NDArray[np.int32]:
    return np.array(np.divmod(from_planes(planes, "<i8").cumsum(), len(network.cells)), np.int32)
