"""The proof's file: one .npz without pickles, which docs/proof/format.md describes."""

import hashlib
import json
import zipfile
from typing import IO, Any

import numpy as np

from .arrays import Arrays, ProofError, require
from .claim import Claim, Proof, Statement

VERSION = 1
RUN_PROOF = "proof.npz"
MOST_BYTES = 2**31
_MOST_TEXT_BYTES = 2**27
_OF_CLAIM = {"criterion": str, "reason": str, "level": float, "first_k": int, "last_k": int, "confirms": bool}
_OF_STATEMENT = {"alpha": float, "highest": int, "error": float, "claimed": int}
_OF_PARTIES: dict[str, type] = {"claimed_depth": int, "claimed_connected": int}


def write_proof(proof: Proof, file: IO[bytes]) -> None:
    """Equal data, and equal arguments, are written once."""
    arrays: dict[str, np.ndarray] = {}
    digests: dict[int, tuple[Any, bytes]] = {}
    numbers: dict[str, dict[Any, int]] = {"data": {}, "arguments": {}}

    def digest(value: Any) -> bytes:
        if id(value) not in digests:
            array = np.asarray(value)
            digests[id(value)] = (
                value,
                hashlib.sha256(f"{array.dtype}{array.shape}".encode() + array.tobytes()).digest(),
            )
        return digests[id(value)][1]

    def place(folder: str, key: Any) -> str:
        return f"{folder}/{numbers[folder].setdefault(key, len(numbers[folder]))}"

    def entry(claim: Claim) -> dict[str, Any]:
        data = place("data", frozenset((name, digest(value)) for name, value in claim.data.items()))
        arguments = {name: place("arguments", digest(value)) for name, value in claim.arguments.items()}
        arrays.update({f"{data}/{name}": value for name, value in claim.data.items()})
        arrays.update({arguments[name]: value for name, value in claim.arguments.items()})
        return _fields(claim, _OF_CLAIM) | {"data": data, "arguments": arguments}

    statements = [
        {"a": list(map(int, each.a)), "b": list(map(int, each.b)), "remarks": each.remarks}
        | _fields(each, _OF_STATEMENT)
        | ({"parties": [list(map(int, x)) for x in each.parties], **_fields(each, _OF_PARTIES)} if each.parties else {})
        | {"claims": [entry(claim) for claim in each.claims]}
        for each in proof.statements
    ]
    text = json.dumps({"format": "qkred-proof", "confidence": proof.confidence, "statements": statements})
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, value in {"version": VERSION, "index": text, **arrays}.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, _narrowed(np.asarray(value)), allow_pickle=False)


def read_proof(file: IO[bytes]) -> Proof:
    """The sizes are checked before anything is unpacked."""
    try:
        archive = zipfile.ZipFile(file)
    except zipfile.BadZipFile:
        raise ProofError("it is no .npz file, or was cut short") from None
    sizes = {member.filename.removesuffix(".npy"): member.file_size for member in archive.infolist()}
    require({"version", "index"} <= sizes.keys(), "it has no version and no index, so it is not a proof")
    small = sum(sizes.values()) <= MOST_BYTES and sizes["version"] + sizes["index"] <= _MOST_TEXT_BYTES
    require(small, f"it unpacks to more than the limit of {MOST_BYTES >> 30} GiB, or its index is too long")
    loaded, folders = Arrays(), dict[str, Arrays]()

    def load(name: str) -> np.ndarray:
        require(name in sizes, f"the array {name!r} is missing")
        if name not in loaded:
            with archive.open(f"{name}.npy") as member:
                loaded[name] = array = np.lib.format.read_array(member, allow_pickle=False)
            require(
                array.dtype.kind in "biufcU" and array.itemsize > 0, f"the array {name!r} is not of numbers or text"
            )
            require(array.dtype.kind not in "fc" or np.isfinite(array), f"the array {name!r} holds NaN or infinity")
        return loaded[name]

    def claim(entry: dict[str, Any]) -> Claim:
        require((folder := f"{entry['data']}/").startswith("data/"), "a claim's data are not among the data")
        if folder not in folders:
            folders[folder] = Arrays({name[len(folder) :]: load(name) for name in sizes if name.startswith(folder)})
        arguments = Arrays({name: load(place) for name, place in entry["arguments"].items()})
        return Claim(data=folders[folder], arguments=arguments, **_checked(entry, _OF_CLAIM))

    def statement(entry: dict[str, Any]) -> Statement:
        parties = tuple(map(tuple, entry.get("parties", ())))
        labels = (label for side in (entry["a"], entry["b"], *parties) for label in side)
        require(all(type(label) is int for label in labels), "the sites of a cut are not numbers")
        claims, remarks = tuple(map(claim, entry["claims"])), tuple(map(str, entry["remarks"]))
        fields = _checked(entry, _OF_STATEMENT | _OF_PARTIES if parties else _OF_STATEMENT)
        return Statement(tuple(entry["a"]), tuple(entry["b"]), claims, remarks=remarks, parties=parties, **fields)

    require(load("version").tolist() == VERSION, f"its format version is not {VERSION}; a later checker may read it")
    index = json.loads(load("index").item())
    require(index["format"] == "qkred-proof" and len(index["statements"]) > 0, "it states nothing")
    return Proof(statements=tuple(map(statement, index["statements"])), **_checked(index, {"confidence": float}))


def _fields(value: object, kinds: dict[str, type]) -> dict[str, Any]:
    return {name: kind(getattr(value, name)) for name, kind in kinds.items()}


def _checked(entry: dict[str, Any], kinds: dict[str, type]) -> dict[str, Any]:
    for name, kind in kinds.items():
        require(
            type(entry.get(name)) in (kind, int if kind is float else kind), f"{name} is missing or of a wrong type"
        )
    return {name: kind(entry[name]) for name, kind in kinds.items()}


def _narrowed(array: np.ndarray) -> np.ndarray:
    is_natural = array.dtype.kind == "i" and array.ndim and array.size and array.min() >= 0
    return array.astype(np.min_scalar_type(array.max())) if is_natural else array
