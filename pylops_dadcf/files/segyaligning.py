"""Bringing SEG-Y traces to one scale and one time axis, as far as the data bear the headers out."""

import itertools

import numpy as np
from scipy import ndimage

from pylops_dadcf._checks import Array
from pylops_dadcf.files.segyfields import TRANSDUCTION, WEIGHTING, Fields

#: A start that is this share of a sample off the common time axis is worth a note.
_NOTED_ROUNDING = 0.1
#: A trace's delay is compared with the median of this many around it.
_NEIGHBOURHOOD = 5


def scales_of(traces: Array, fields: Fields, classes: Array) -> tuple[Array, list[str]]:
    """Return each trace's factor, and notes on which of the headers' factors it is made of.

    Headers do not say whether a factor is still to be applied: Seismic Unix's `segyread` applies
    the weighting factor, and leaves it there. So those factors are taken that give the least
    ``sum(abs(diff(log(amplitude))))`` over neighbouring live traces of one class.
    """
    factors = {name: each for name, each in fields.factors().items() if (each != 1).any()}
    scales = np.ones(len(traces))
    if not factors:
        return scales, []
    amplitudes = np.nansum(np.abs(traces, dtype=float), axis=1)
    usable = np.flatnonzero(fields.live & np.isfinite(amplitudes) & (amplitudes > 0))
    usable = usable[np.argsort(classes[usable], kind="stable")]
    neighbours = np.diff(classes[usable]) == 0

    def steps(values: Array) -> Array:
        return np.diff(np.log(np.abs(values[usable])))[neighbours]

    def unevenness(names: set[str]) -> float:
        return float(np.abs(steps(amplitudes) + sum(steps(factors[n]) for n in names)).sum())

    # Where the amplitudes cannot tell, the custom holds: only integers still need their weighting.
    customary = {TRANSDUCTION, WEIGHTING} if traces.dtype.kind in "iu" else {TRANSDUCTION}
    sizes = range(len(factors) + 1)
    choices = [set(each) for size in sizes for each in itertools.combinations(factors, size)]
    chosen = min(choices, key=lambda names: (unevenness(names), len(names ^ customary)))
    notes = []
    for name, factor in factors.items():
        if name in chosen:
            scales *= factor
            notes.append(f"its {name} varies, and is applied")
        else:
            notes.append(f"its {name} varies, but does not even the amplitudes and is not applied")
    return scales, notes


def shifts_of(starts: Array, groups: list[Array], samples: int) -> tuple[Array, list[str]]:
    """Return each trace's start after the earliest of its group, in whole samples, and notes.

    A trace that would share no time with those around it has a faulty header, and gets their start.
    """
    exact, wild = np.zeros(len(starts)), np.zeros(len(starts), bool)
    for group in groups:
        usual = ndimage.median_filter(starts[group], _NEIGHBOURHOOD, mode="mirror")
        wild[group] = np.abs(starts[group] - usual) >= samples
        trusted = np.where(wild[group], usual, starts[group])
        exact[group] = trusted - trusted.min()
    shifts, notes = np.rint(exact).astype(int), []
    if wild.any():
        notes.append(
            f"{wild.sum()} traces, of which trace {1 + wild.argmax()} is the first, have a "
            "recording delay (bytes 109-110) far from their neighbours', which is used instead"
        )
    if exact.any():
        note = "its traces are aligned by their recording delays"
        if (rounding := np.abs(exact - shifts).max()) > _NOTED_ROUNDING:
            note += f", to within {rounding:.1g} of a sample"
        notes.append(f"{note}; the common time axis has {samples + shifts.max()} samples")
    return shifts, notes
