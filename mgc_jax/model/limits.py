"""Caps that turn a runaway input into a quick error. An environment variable raises each one."""

import os

DEFAULTS = {
    "MGC_MAX_LINKS": 5_000_000,
    "MGC_MAX_CONFLICTS": 50_000_000,
    "MGC_MAX_BANDS": 4_096,
    "MGC_MAX_LINK_BANDS": 50_000_000,
    "MGC_MAX_ENTRIES": 250_000_000,  # of one dense array: 2 GB in float64
    "MGC_MAX_FILE_BYTES": 500_000_000,
}


class LimitError(ValueError):
    """An input passes one of the caps."""


def limit(name: str) -> int:
    """The cap in force: the environment variable `name`, or its default."""
    text = os.environ.get(name, "").strip()
    if not text:
        return DEFAULTS[name]
    try:
        value = int(float(text))
    except (ValueError, OverflowError):
        value = 0
    if value < 1:
        raise ValueError(f"{name}={text!r} is not a positive number; correct it or unset it")
    return value


def enforce(name: str, count: float, what: str, cause: str = "") -> None:
    """Refuse `count` of `what` if that passes the cap `name`, naming the likely `cause`."""
    if count > (cap := limit(name)):
        hint = f" {cause}" if cause else ""
        raise LimitError(
            f"{round(min(count, 10**30)):,} {what} pass the limit of {cap:,}.{hint} "
            f"To go further, set the environment variable {name} higher."
        )
