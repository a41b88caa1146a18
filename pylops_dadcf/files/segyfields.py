"""The fields of a SEG-Y trace's header that say what its samples mean, and when they lie."""

from typing import NamedTuple

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf.files.segylayout import Layout

#: The byte of a trace's identification code, and some of the codes: live; dead or dummy; and time
#: breaks, sweeps, source signatures and the like. Other codes over 1 name a sensor's component.
KIND, LIVE, DEAD = 29, 1, (2, 3)
_AUXILIARY = (*range(4, 11), *range(18, 25))
#: The weighting factor N, for 2**-N volts; and the mantissa and the power of ten that turn volts
#: into the sensor's unit.
_WEIGHT, _MANTISSA, _POWER = 169, 205, 209
#: The first sample's time in milliseconds, the scalar on that, and the sample interval.
_DELAY, _SCALAR, _INTERVAL = 109, 215, 117
#: Traces that differ in these measure different things.
_APART = {
    KIND: "component",
    _INTERVAL: "sample interval",
    125: "correlation",
    203: "unit",
    211: "transduction unit",
}
#: The instruments' gains. The standard does not say whether the samples still hold them.
_GAINS = 119, 121, 123
#: The type of each field.
TYPES = dict.fromkeys([*_APART, _WEIGHT, _POWER, _DELAY, _SCALAR, *_GAINS], "i2")
TYPES |= {_MANTISSA: "i4", _INTERVAL: "u2"}
#: The most components that are looked for in turn.
_CYCLE = 12


def scaled(values: Array, scalars: Array) -> Array:
    """Apply the standard's scalars, which multiply if positive and divide if negative."""
    return values * np.maximum(np.abs(scalars), 1.0) ** np.sign(scalars)


def _nearest(known: Array) -> Array:
    """Return the place of the nearest that is `known`, for each of a row."""
    places = np.flatnonzero(known)
    return places[np.searchsorted((places[1:] + places[:-1]) / 2, np.arange(len(known)))]


def _models(kinds: Array, live: Array) -> Array:
    """Return for each trace the nearest live one that stands in the same turn of the components."""

    def agreement(step: int) -> float:
        both = live[step:] & live[:-step]
        return float(np.sum((kinds[step:] == kinds[:-step]) & both) / (both.sum() + 1))

    step = max(range(1, _CYCLE + 1), key=agreement) if np.ptp(kinds[live]) else 1
    models = _nearest(live)
    for turn in range(step):
        if live[turn::step].any():
            models[turn::step] = turn + step * _nearest(live[turn::step])
    return models


class Fields(NamedTuple):
    """What the headers say of each trace."""

    #: The traces that are not auxiliary, and those of them that hold data.
    seismic: Array
    live: Array
    #: By their first bytes. Where a dead trace's are blank, they are a live neighbour's.
    values: dict[int, Array]

    @classmethod
    def of(cls, layout: Layout, rows: Array, silent: Array) -> "Fields":
        """Read the headers of traces, of which some are `silent`."""
        values = {byte: layout.field(rows, byte, kind) for byte, kind in TYPES.items()}
        kinds = values[KIND]
        seismic, flagged = ~np.isin(kinds, _AUXILIARY), np.isin(kinds, DEAD)
        live = seismic & ~flagged & ~silent
        models = _models(kinds, live) if live.any() else np.arange(len(kinds))
        for byte, own in values.items():
            blank = ~live & (own == 0) & own[live].all()
            values[byte] = np.where(blank | (flagged & (byte == KIND)), own[models], own)
        values[KIND] = np.where(flagged & (values[KIND] <= max(DEAD)), LIVE, values[KIND])
        return cls(seismic, live, values)

    def _varies(self, values: Array) -> bool:
        return len(np.unique(values[self.live])) > 1

    def _intervals(self, layout: Layout) -> Array:
        return np.where(self.values[_INTERVAL], self.values[_INTERVAL], layout.interval)

    def classes(self, layout: Layout) -> tuple[Array, list[str]]:
        """Number the traces that measure the same thing alike. Name what sets them apart."""
        own = {KIND: self.values[KIND].clip(LIVE), _INTERVAL: self._intervals(layout)}
        varying = {name: (self.values | own)[byte] for byte, name in _APART.items()}
        varying = {name: values for name, values in varying.items() if self._varies(values)}
        table = np.column_stack([np.zeros_like(self.live), *varying.values()])
        return np.unique(table, axis=0, return_inverse=True)[1].ravel(), list(varying)

    def scales(self) -> Array:
        """Return the size of each trace's unit, over that of the typical trace."""
        mantissa, powers = self.values[_MANTISSA], self.values[_POWER]
        logs = np.log2(np.abs(mantissa).clip(1)) + np.log2(10) * powers * (mantissa != 0)
        logs -= self.values[_WEIGHT]
        logs -= np.sort(logs[self.live])[self.live.sum() // 2] if self.live.any() else logs
        return np.where(self.seismic, np.where(mantissa < 0, -1, 1) * 2.0 ** logs.clip(-99, 99), 1)

    def starts(self, layout: Layout) -> Array:
        """Return the time of each trace's first sample, in samples. It is 0 with no interval."""
        times, intervals = (
            scaled(self.values[_DELAY], self.values[_SCALAR]),
            self._intervals(layout),
        )
        return np.divide(1000 * times, intervals, out=0 * times, where=intervals > 0)

    def doubts(self, layout: Layout) -> list[str]:
        """Return notes on what varies from trace to trace, and cannot be allowed for."""
        notes = {
            "the instruments' gain (bytes 119-124) varies, and is taken to have been removed": any(
                self._varies(self.values[byte]) for byte in _GAINS
            ),
            "the recording delay varies, but is ignored for want of a sample interval": (
                self._varies(self.values[_DELAY]) and not self._intervals(layout).any()
            ),
        }
        return [note for note, holds in notes.items() if holds]
