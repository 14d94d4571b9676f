"""Channels by name: in a flag, in the cells of a site list, and in a plan's `channel` column."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from mgc_jax.io.columns.names import band_number, fold
from mgc_jax.io.columns.numbers import read_number, tidy
from mgc_jax.io.sites import Sites
from mgc_jax.io.table import Table, quote, text_of
from mgc_jax.model import limits

COLUMN = "channel"

Channel = int | float | str
"""A channel's number, or its name if it has no number."""

_BETWEEN = re.compile(r"[,;|/\s\[\]\"、]+")
_RANGE = re.compile(r"(\d+(?:\.\d+)?)-(\d+(?:\.\d+)?)")


def channel(cell: Any) -> Channel | None:
    """The channel that a cell names, so that 6, 6.0 and "06" are one; None for a blank."""
    text = tidy(text_of(cell))
    if math.isnan(number := read_number(text, "," if "," in text else ".")):
        return text or None
    return int(number) if number.is_integer() else number


def listed(text: str) -> list[Channel]:
    """The channels of a flag such as `1,6,11` or `1-13`."""
    channels: list[Channel] = []
    for word in _words(text):
        if (ends := _RANGE.fullmatch(word)) is None:
            channels.append(_named(word))
        elif not (ends[1].isdecimal() and ends[2].isdecimal() and int(ends[1]) <= int(ends[2])):
            raise ValueError(f"--channels has {word!r}; a range runs upwards in whole numbers")
        else:
            low, high = int(ends[1]), int(ends[2])
            limits.enforce("MGC_MAX_BANDS", len(channels) + high - low + 1, "channels")
            channels += range(low, high + 1)
    if not channels or len(set(channels)) < len(channels):
        raise ValueError(f"--channels is {text!r}; name each channel once, as in 1,6,11")
    return channels


def mentioned(cell: Any, channels: Sequence[Channel]) -> tuple[list[int], list[str]]:
    """The places in `channels` of those that a cell lists, and its words that name none.

    A range such as 52-64 takes in every channel between its ends.
    """
    if (whole := channel(cell)) in channels:
        return [channels.index(whole)], []
    places: list[int] = []
    unknown: list[str] = []
    found: list[Channel]
    for word in _words(text_of(cell)):
        if ends := _RANGE.fullmatch(word):
            low, high = sorted(map(float, ends.groups()))
            found = [c for c in channels if not isinstance(c, str) and low <= c <= high]
        else:
            found = [c for c in channels if fold(str(c)) == fold(word) or c == _named(word)]
        places += map(channels.index, found)
        unknown += [word] * (not found)
    return places, unknown


def _words(text: str) -> list[str]:
    return [word for word in _BETWEEN.split(re.sub(r"\s*-\s*", "-", tidy(text))) if word]


def _named(word: str) -> Channel:
    return word if (found := channel(word)) is None else found


def plan_column(table: Table) -> int | None:
    """The column of a plan's channels. Before the bands, one of that name is the input's own."""
    named = [at for at, title in enumerate(table.header) if fold(title) == COLUMN]
    bands = [at for at, title in enumerate(table.header) if band_number(title)]
    return next((at for at in reversed(named) if at > max(bands, default=-1)), None)


def of_plan(plan: Sites, held: np.ndarray) -> list[Channel | None]:
    """The channel of each of a plan's links: from its `channel` column, or else its band's number.

    A link with no band has None.
    """
    for link in np.flatnonzero(held.sum(axis=1) > 1)[:1]:
        raise ValueError(f"{plan.label(link)} holds several bands; leave it one channel")
    band = np.where(held.any(axis=1), held.argmax(axis=1) + 1, 0).tolist()
    if (column := plan_column(plan.table)) is None:
        return [number or None for number in band]
    channels = list(map(channel, plan.cells([column])[0]))
    if any(map(band_number, plan.table.header)):
        _check_agreement(plan, band, channels)
    return channels


def _check_agreement(plan: Sites, band: list[int], channels: list[Channel | None]) -> None:
    """An edit to the bands or to the channel alone would leave it open which was meant."""
    first_on_band: dict[int, int] = {}
    first_on_channel: dict[Channel, int] = {}

    def told(link: int) -> str:
        bands = f"band_{band[link]}" if band[link] else "no band"
        return f"{plan.label(link)} has channel {quote(channels[link])} and {bands}"

    for link, own in enumerate(channels):
        if own is None:
            continue
        others = first_on_band.setdefault(band[link], link), first_on_channel.setdefault(own, link)
        for other in others:
            if not band[link] or (band[other], channels[other]) != (band[link], own):
                but = f", but {told(other)}" * (other != link)
                raise ValueError(f"{told(link)}{but}; make them agree, or delete the band columns")
