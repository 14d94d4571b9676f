"""Whether a named coordinate reference system is in degrees or planar."""

import re

PLANAR = 'LOCAL_CS["planar",UNIT["unknown",1]]'
"""The name for planar coordinates of no known system."""

_WGS84 = re.compile(r"(?:.*\W)?(?:4326|4979|CRS:?84h?)", re.IGNORECASE)


def planar_unit(name: str) -> str | None:
    """A planar system's name and unit, for the summary. None for one in degrees."""
    if _WGS84.fullmatch(name):
        return None
    if name == PLANAR:
        return ""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        system = CRS.from_user_input(name)
        unit = system.axis_info[0].unit_name
    except (CRSError, IndexError):
        raise ValueError(
            f"the coordinate system {name!r} is unknown; give --axes lonlat or --axes xy"
        ) from None
    if system.is_geocentric or (system.is_geographic and "degree" not in unit.lower()):
        raise ValueError(f"{system.name} is neither planar nor in degrees; export it as WGS84")
    if system.is_geographic:
        return None
    stretched = "; its distances are true only at the equator" * ("Pseudo-Mercator" in system.name)
    return f"{system.name}, unit: {unit}{stretched}"
