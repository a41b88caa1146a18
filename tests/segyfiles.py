"""SEG-Y files for the tests, made and read back by segyio."""

from pathlib import Path

import numpy as np
import pytest
from problems import layers
from samples import random

segyio = pytest.importorskip("segyio", reason="needs the interop extra")
TRACES = (layers((24, 40)) + 0.3 * random((24, 40))).astype("f4")


def write(traces=TRACES, fields=(), code=5):
    spec = segyio.spec()
    spec.samples, spec.tracecount, spec.format = range(traces.shape[1]), len(traces), code
    with segyio.create("in.sgy", spec) as file:
        for k, trace in enumerate(traces):
            file.header[k] = {29: 1} | {
                byte: int(values[k]) for byte, values in dict(fields).items()
            }
            file.trace[k] = trace.copy()
    return bytearray(Path("in.sgy").read_bytes())


def written():
    with segyio.open("out.sgy", ignore_geometry=True) as file:
        return file.trace.raw[:]


def events(samples=96, dip=0.5):
    traces, times = np.indices((32, samples))
    return np.cos(0.45 * (times - dip * traces)).astype("f4") + np.float32(0.01)


DEAD = np.arange(32) % 9 == 4


def header(byte):
    with segyio.open("out.sgy", ignore_geometry=True) as file:
        return file.attributes(byte)[:]


def close(filled, truth):
    return np.linalg.norm(filled - truth) < 0.06 * np.linalg.norm(truth)
