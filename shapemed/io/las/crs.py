"""What a LAS file says of its coordinate reference system, in GeoTIFF keys or in WKT."""

import re
from dataclasses import dataclass

import numpy as np

from shapemed.io.las.header import Header

_USERS = (b"LASF_Projection", b"liblas")
_WKT, _KEYS, _KEY_TEXT = 2112, 34735, 34737
_MODEL, _CITATION, _GEOGRAPHIC, _PROJECTED, _PROJECTED_CITATION = 1024, 1026, 2048, 3072, 3073
_PROJECTION, _PROJECTION_METHOD = 3074, 3075
_MODEL_GEOGRAPHIC, _USER_DEFINED = 2, 32767


@dataclass(frozen=True)
class Crs:
    name: str
    is_geographic: bool


def find_crs(header: Header) -> Crs | None:
    """The system that the header names, or None. Where keys and WKT disagree, its flag says which holds."""
    wkt = next(filter(None, (header.find((user, _WKT)) for user in _USERS)), b"")
    keys, text = (header.find((_USERS[0], number)) or b"" for number in (_KEYS, _KEY_TEXT))
    from_wkt, from_keys = _parse_wkt(wkt.decode(errors="replace")), _parse_keys(keys, text)
    return (from_wkt or from_keys) if header.prefers_wkt else (from_keys or from_wkt)


def _parse_wkt(wkt: str) -> Crs | None:
    name = re.match(r'\s*\w+\s*[\[(]\s*"([^"]*)"', wkt)
    # A projected system contains its geographic base, and a compound one its parts, so the first one found decides.
    kind = re.search(r"\b(PROJ|GEOG|GEOC|GEOD|LOCAL_|ENG)[A-Z]*(CS|CRS)\s*[\[(]", wkt.upper())
    if name is None or kind is None:
        return None
    is_ellipsoidal = re.search(r"\bCS\s*[\[(]\s*ELLIPSOIDAL", wkt.upper()) is not None
    return Crs(name[1], kind[1] == "GEOG" or (kind[1] == "GEOD" and is_ellipsoidal))


def _parse_keys(directory: bytes, text: bytes) -> Crs | None:
    entries = np.frombuffer(directory, "<u2", len(directory) // 8 * 4).reshape(-1, 4)[1:].tolist()
    codes = {key: value for key, place, _, value in entries if place == 0 and value}
    names = {key: text[start : start + size] for key, place, size, start in entries if place == _KEY_TEXT}
    is_projected = any(key in codes for key in (_PROJECTED, _PROJECTION, _PROJECTION_METHOD))
    if not is_projected and _GEOGRAPHIC not in codes and _MODEL not in codes:
        return None
    is_geographic = not is_projected and codes.get(_MODEL, _MODEL_GEOGRAPHIC) == _MODEL_GEOGRAPHIC
    code = codes.get(_GEOGRAPHIC if is_geographic else _PROJECTED, _USER_DEFINED)
    citation = (names.get(_PROJECTED_CITATION) or names.get(_CITATION, b"")).decode(errors="replace").strip("|\0 ")
    return Crs(f"EPSG:{code}" if code != _USER_DEFINED else citation or "user-defined", is_geographic)
