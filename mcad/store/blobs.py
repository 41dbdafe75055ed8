"""Named arrays, stored once under the digest of their content."""

import hashlib
import io
import zipfile
import zlib
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray
from sqlmodel import Session, select

from mcad.errors import McadError
from mcad.store.tables import Blob

Arrays = dict[str, NDArray[Any]]

_SHOWN_DIGITS = 12
_DAMAGE = (EOFError, OSError, ValueError, TypeError, RuntimeError, zipfile.BadZipFile, zlib.error)


class DamagedBlobError(McadError):
    def __init__(self, digest: str, state: str) -> None:
        super().__init__(
            f"A network, plan, forecast or matrix in the database is {state} "
            f"(blob {digest[:_SHOWN_DIGITS]}). Restore a backup with `mcad restore`."
        )


def digest_of(arrays: Arrays) -> str:
    digest = hashlib.sha256()
    for name, array in sorted(arrays.items()):
        digest.update(f"{name} {array.dtype.str} {array.shape}".encode())
        digest.update(array.tobytes())
    return digest.hexdigest()


def save_arrays(session: Session, arrays: Arrays) -> str:
    digest = digest_of(arrays)
    if not session.exec(select(Blob.digest).where(Blob.digest == digest)).first():
        content = io.BytesIO()
        # An .npz file, at the fastest compression, which NumPy's own writer does not offer.
        with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for name, array in arrays.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.save(member, array, allow_pickle=False)
        session.add(Blob(digest=digest, content=content.getvalue()))
        session.flush()
    return digest


def load_arrays(session: Session, digest: str) -> Arrays:
    content = session.exec(select(Blob.content).where(Blob.digest == digest)).first()
    if content is None:
        raise DamagedBlobError(digest, "missing")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # Each is read whole first, so that its checksum is tested before NumPy parses it.
            arrays = {
                name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name)))
                for name in archive.namelist()
            }
    except _DAMAGE:
        raise DamagedBlobError(digest, "damaged") from None
    if digest_of(arrays) != digest:
        raise DamagedBlobError(digest, "damaged")
    return arrays


def as_planes(values: NDArray[Any]) -> NDArray[np.uint8]:
    """[byte, value]. The many zeros of small numbers then lie together, and compress far better."""
    return values.view(np.uint8).reshape(-1, values.itemsize).T.copy()


def from_planes(planes: NDArray[np.uint8], kind: DTypeLike) -> NDArray[Any]:
    return planes.T.copy().view(kind).ravel()
