"""A stand-in for CuPy that computes with NumPy and refuses whatever would mix the two.

It is stricter than CuPy, which uploads a NumPy index unasked. It counts the bytes that go to the
device, and the reads for which the host would have to wait. It is no substitute for a GPU.
"""

import operator
from types import ModuleType

import numpy as np


def _unwrapped(value):
    if isinstance(value, DeviceArray):
        return value.memory
    if isinstance(value, np.ndarray):
        raise TypeError(f"a NumPy array of shape {value.shape} has met the device's code")
    if isinstance(value, dict):
        return {key: _unwrapped(each) for key, each in value.items()}
    return type(value)(map(_unwrapped, value)) if isinstance(value, list | tuple) else value


def _wrapped(value):
    if isinstance(value, np.ndarray | np.generic):
        return DeviceArray(np.asarray(value))
    return type(value)(map(_wrapped, value)) if isinstance(value, list | tuple) else value


def _on_device(function):
    return lambda *args, **options: _wrapped(function(*_unwrapped(args), **_unwrapped(options)))


def _waiting(function):
    def read(array, *args):
        cupy.waits += 1
        return function(array.memory, *args)

    return read


class GPU:
    """As ``cupy.cuda.Device``: within it, new arrays are made on that GPU."""

    def __enter__(self):
        cupy.current.append(self)

    def __exit__(self, *error):
        cupy.current.pop()


class DeviceArray(np.lib.mixins.NDArrayOperatorsMixin):
    def __init__(self, memory):
        self.memory, self.device = memory, cupy.current[-1]

    def __array__(self, *args, **options):
        raise TypeError("a device's array is not copied to the host unasked")

    def __array_ufunc__(self, ufunc, method, *args, **options):
        return _on_device(getattr(ufunc, method))(*args, **options)

    def __array_function__(self, function, types, args, options):
        return _on_device(function)(*args, **options)

    def __getattr__(self, name):
        if name.startswith("_") or name in ("tolist", "tobytes", "flat"):
            raise AttributeError(name)
        member = getattr(self.memory, name)
        return _on_device(member) if callable(member) else _wrapped(member)

    def __len__(self):
        return len(self.memory)

    def __iter__(self):
        return (self[k] for k in range(len(self)))

    __getitem__ = _on_device(operator.getitem)
    __setitem__ = _on_device(operator.setitem)
    __bool__ = _waiting(bool)
    __float__ = _waiting(float)
    __format__ = _waiting(format)
    item = _waiting(np.ndarray.item)
    get = _waiting(np.array)


class Namespace(ModuleType):
    """NumPy's functions, or those of one of its modules, for the device's arrays alone."""

    def __init__(self, name, module):
        super().__init__(name)
        self._module = module

    def __getattr__(self, name):
        member = getattr(self._module, name)
        if isinstance(member, ModuleType):
            return Namespace(name, member)
        return _on_device(member) if callable(member) and not isinstance(member, type) else member


class CuPy(Namespace):
    uploaded = 0
    waits = 0

    def __init__(self):
        super().__init__("cupy", np)
        self.current = [GPU()]

    def asarray(self, values, dtype=None):
        if isinstance(values, DeviceArray):
            return values.astype(dtype or values.dtype, copy=False)
        copy = np.array(values, dtype)
        self.uploaded += copy.nbytes
        return DeviceArray(copy)

    def asnumpy(self, values):
        return values.get()

    def get_array_module(self, values):
        return self if isinstance(values, DeviceArray) else np

    def traffic(self, function, *args):
        """Return the bytes that a call uploads, and how often it waits for the device."""
        self.uploaded = self.waits = 0
        function(*args)
        return self.uploaded, self.waits


cupy = CuPy()
