"""What the tags of an OpenStreetMap way mean for driving, walking and cycling: access, direction and speed.

The kinds of way follow OSMnx's network types. A mode's own access tag overrides a more general one.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

_DRIVING_SPEEDS = {
    **{"motorway": 100, "trunk": 80, "primary": 60, "secondary": 50, "tertiary": 40},
    **{"motorway_link": 60, "trunk_link": 50, "primary_link": 40, "secondary_link": 40, "tertiary_link": 30},
    **{"unclassified": 30, "residential": 30, "road": 30, "living_street": 10},
}
_MOTORWAYS = frozenset({"motorway", "motorway_link"})
_SHARED_WAYS = (_DRIVING_SPEEDS.keys() - _MOTORWAYS) | {"service", "track", "path", "pedestrian", "bridleway"}
_FOOTWAYS = {"footway", "steps", "corridor", "elevator"}
_WALKING_SPEED, _CYCLING_SPEED = 5, 15
_CLOSED, _OPEN = {"no", "private", "agricultural", "forestry"}, {"yes", "designated", "permissive"}
_FORWARD, _BACKWARD, _BOTH = (True, False), (False, True), (True, True)
# A reversible road changes its direction during the day, so neither can be relied on.
_ONE_WAY = {
    **dict.fromkeys(("yes", "true", "1"), _FORWARD),
    **dict.fromkeys(("-1", "reverse"), _BACKWARD),
    "reversible": (False, False),
}
_SPEED = re.compile(r"\s*(\d{1,3}(?:\.\d+)?)\s*(mph|knots|km/h|kph|)\s*(?:[;|].*)?")
_KM_PER_HOUR = {"mph": 1.609344, "knots": 1.852}


@dataclass(frozen=True)
class TravelMode:
    speeds: Mapping[str, float]
    """In km/h, for each kind of way that is open unless its tags close it."""
    access_tags: tuple[str, ...]
    """From the most specific to the most general."""
    if_allowed: Mapping[str, float]
    """The speeds on the kinds of way that are closed unless the mode's own tag opens them."""

    def way_speeds(self, tags: Mapping[str, str]) -> tuple[float, float, float, float] | None:
        """Return whether a way is open forward and backward, and the speed each way. None if it is closed."""
        kind = tags["highway"]
        speed = None if self is not DRIVE and tags.get("motorroad") == "yes" else self.speeds.get(kind)
        if speed is None and tags.get(self.access_tags[0]) in _OPEN:
            speed = self.if_allowed.get(kind, self.speeds.get(kind))
        access = next((tags[key] for key in self.access_tags if key in tags), "yes")
        if (
            speed is None
            or access in _CLOSED
            or tags.get("area") == "yes"
            or tags.get("service") == "private"
        ):
            return None
        forward, backward = self._directions(tags)
        if self is not DRIVE:
            return forward, backward, speed, speed
        speed = _speed_limit(tags.get("maxspeed")) or speed
        limits = _speed_limit(tags.get("maxspeed:forward")), _speed_limit(tags.get("maxspeed:backward"))
        return forward, backward, limits[0] or speed, limits[1] or speed

    @cached_property
    def _one_way_tags(self) -> list[str]:
        return [f"oneway:{mode}" for mode in self.access_tags[:-1]]

    def _directions(self, tags: Mapping[str, str]) -> tuple[bool, bool]:
        mark = next((tags[key] for key in self._one_way_tags if key in tags), None)
        if mark is None and self is BIKE:
            against = "yes" if tags.get("oneway") == "-1" else "-1"
            has_contraflow_lane = any(
                tags.get(side, "").startswith("opposite") or tags.get(f"{side}:oneway") in (against, "no")
                for side in ("cycleway", "cycleway:left", "cycleway:right")
            )
            mark = "no" if has_contraflow_lane else None
        if mark is None and self is not WALK:
            is_implied = tags["highway"] == "motorway" or tags.get("junction") in ("roundabout", "circular")
            mark = tags.get("oneway", "yes" if is_implied else "no")
        return _ONE_WAY.get(mark or "no", _BOTH)


def _speed_limit(text: str | None) -> float | None:
    """In km/h. Words such as `none` and `signals` give no limit, and of several numbers the first counts."""
    if text == "walk":
        return _WALKING_SPEED
    found = _SPEED.fullmatch(text) if text else None
    return float(found[1]) * _KM_PER_HOUR.get(found[2], 1) if found else None


DRIVE = TravelMode(_DRIVING_SPEEDS, ("motorcar", "motor_vehicle", "vehicle", "access"), {})
WALK = TravelMode(
    dict.fromkeys(_SHARED_WAYS | _FOOTWAYS, _WALKING_SPEED), ("foot", "access"), {"cycleway": _WALKING_SPEED}
)
BIKE = TravelMode(
    dict.fromkeys(_SHARED_WAYS | {"cycleway"}, _CYCLING_SPEED),
    ("bicycle", "vehicle", "access"),
    dict.fromkeys({"footway"} | _MOTORWAYS, _CYCLING_SPEED),
)
TRAVEL_MODES = {"drive": DRIVE, "walk": WALK, "bike": BIKE}
