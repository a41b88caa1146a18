"""The fields of a SEG-Y trace's header that say what its samples mean, and when they lie."""

from typing import NamedTuple

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf.files.segylayout import OVERRIDES, SEISMIC_UNIX, Layout

#: The byte of a trace's identification code.
KIND = 29
#: The code of a live trace.
LIVE = 1
#: The codes of dead and dummy traces.
DEAD = (2, 3)
#: Time breaks, sweeps, source signatures and the like. Other codes name a sensor's component.
_AUXILIARY = (*range(4, 11), *range(18, 25))
#: Seismic Unix's codes for traces of real and imaginary parts in turn: two of spectra, one of time.
COMPLEX = 110, 111, 113
#: Its codes for spectra: complex ones, their real and imaginary parts, amplitudes and phases, those
#: over wavenumbers too, and logarithms of amplitudes.
_SPECTRA = 110, 111, 116, 117, 118, 119, 122, 126
#: Its codes for other traces that are not rows of samples.
PACKED = {
    112: "complex spectra with a packed Nyquist frequency",
    114: "complex spectra as amplitude and phase",
    115: "complex signals as amplitude and phase",
    201: "packed samples",
    202: "packed samples",
}
WEIGHTING = "weighting factor (bytes 169-170)"
TRANSDUCTION = "transduction constant (bytes 205-210)"
#: The byte of the weighting factor N, for 2**-N volts.
_WEIGHT = 169
#: The bytes of the mantissa and the power of ten that turn volts into the sensor's unit.
_MANTISSA = 205
_POWER = 209
#: The byte of the first sample's time, in milliseconds.
_DELAY = 109
#: The byte of the scalar on that time.
_SCALAR = 215
#: The byte of the sample interval, and that of its override.
_INTERVAL = 117
_EXTENDED_INTERVAL = OVERRIDES[_INTERVAL][0]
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
TYPES |= {_MANTISSA: "i4", _INTERVAL: "u2", _EXTENDED_INTERVAL: "f8"}
#: Revision 0 leaves the bytes after this one unassigned, and Seismic Unix has its own fields there.
LAST_COMMON_BYTE = 180
#: The values that revision 1 allows in those fields. A file of revision 0 may have anything there.
_ALLOWED = {
    _SCALAR: [0, *(sign * 10**power for sign in (1, -1) for power in range(5))],
    203: range(-1, 10),
    211: range(-1, 10),
    _POWER: range(-30, 31),
}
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


def _values(layout: Layout, rows: Array, line_bytes: tuple[int, ...]) -> dict[int, Array]:
    """Read the fields. Those whose bytes the file uses for something else are zero."""
    absent = None if layout.has_first_extension(rows) else _EXTENDED_INTERVAL
    values = {byte: layout.field(rows, byte, TYPES[byte]) for byte in TYPES if byte != absent}
    foreign = []
    if layout.revision == SEISMIC_UNIX:
        foreign = [byte for byte in values if byte > LAST_COMMON_BYTE]
    elif layout.revision == 0:
        foreign = [byte for byte, own in _ALLOWED.items() if not np.isin(values[byte], own).all()]
    for first in line_bytes:
        foreign += [byte for byte in values if first <= byte < first + 4]
    return values | {byte: np.zeros(len(rows), np.int64) for byte in foreign}


class Fields(NamedTuple):
    """What the headers say of each trace."""

    #: The traces that are not auxiliary, and those of them that hold data.
    seismic: Array
    live: Array
    #: By their first bytes. Where a dead trace's are blank, they are a live neighbour's.
    values: dict[int, Array]
    #: By their first bytes, the traces for which that is so.
    borrowed: dict[int, Array]

    @classmethod
    def of(
        cls, layout: Layout, rows: Array, silent: Array, line_bytes: tuple[int, ...]
    ) -> "Fields":
        """Read the headers of traces, of which some are `silent`."""
        values = _values(layout, rows, line_bytes)
        kinds = values[KIND]
        seismic, flagged = ~np.isin(kinds, _AUXILIARY), np.isin(kinds, DEAD)
        live = seismic & ~flagged & ~silent
        models = _models(kinds, live) if live.any() else np.arange(len(kinds))
        mended = {}
        for byte, own in values.items():
            blank = ~live & (own == 0) & own[live].all()
            mended[byte] = np.where(blank | (flagged & (byte == KIND)), own[models], own)
        mended[KIND] = np.where(flagged & (mended[KIND] <= max(DEAD)), LIVE, mended[KIND])
        return cls(seismic, live, mended, {byte: mended[byte] != values[byte] for byte in values})

    def _varies(self, values: Array) -> bool:
        return len(np.unique(values[self.live])) > 1

    def _intervals(self, layout: Layout) -> Array:
        """Return each trace's sample interval, from the most exact field that gives it."""
        short = np.where(self.values[_INTERVAL], self.values[_INTERVAL], layout.interval)
        if exact := layout.extended_interval:
            short = np.where((short == layout.interval) | (abs(short - exact) < 1), exact, short)
        extended = self.values.get(_EXTENDED_INTERVAL, 0)
        return np.where(np.isfinite(extended) & (extended > 0), extended, short)

    def classes(self, layout: Layout) -> tuple[Array, list[str]]:
        """Number the traces that measure the same thing alike. Name what sets them apart."""
        own = {KIND: self.values[KIND].clip(LIVE), _INTERVAL: self._intervals(layout)}
        varying = {name: (self.values | own)[byte] for byte, name in _APART.items()}
        varying = {name: values for name, values in varying.items() if self._varies(values)}
        table = np.column_stack([np.zeros_like(self.live), *varying.values()])
        return np.unique(table, axis=0, return_inverse=True)[1].ravel(), list(varying)

    def _relative(self, logs: Array, signs: Array) -> Array:
        """Return ``signs * 2**logs`` over that of the median live trace."""
        if not self.live.any():
            return np.ones(len(logs))
        typical = np.flatnonzero(self.live)[np.argsort(logs[self.live])[self.live.sum() // 2]]
        factors = signs * signs[typical] * 2.0 ** (logs - logs[typical]).clip(-49, 49)
        return np.where(self.seismic, factors, 1)

    def factors(self) -> dict[str, Array]:
        """Return by name the factors on each trace's samples, over those of the typical trace."""
        mantissa, powers = self.values[_MANTISSA], self.values[_POWER]
        logs = np.log2(np.abs(mantissa).clip(1)) + np.log2(10) * powers * (mantissa != 0)
        return {
            WEIGHTING: self._relative(-self.values[_WEIGHT], np.ones(len(logs))),
            TRANSDUCTION: self._relative(logs, np.where(mantissa < 0, -1, 1)),
        }

    def starts(self, layout: Layout) -> Array:
        """Return the time of each trace's first sample, in samples.

        It is 0 with no interval, and for spectra, whose samples are frequencies.
        """
        times = scaled(self.values[_DELAY], self.values[_SCALAR])
        intervals = self._intervals(layout)
        in_time = (intervals > 0) & ~np.isin(self.values[KIND], _SPECTRA)
        return np.divide(1000 * times, intervals, out=0 * times, where=in_time)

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
