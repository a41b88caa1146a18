"""Reading a Dask array a second time.

If one read fed both the statistics of the whole and the work that needs them, Dask would hold
every chunk in memory until the statistics were done. ``dask.graph_manipulation.bind`` is meant for
this, but it breaks graphs that contain a rechunk. So each task is wrapped, unopened, in a new one.
"""

from functools import partial
from typing import Any

import numpy as np

from pylops_dadcf.chunked import example_of


def _same(value: Any) -> Any:
    return value


def _run(key: Any, task: Any, needs: list[Any], _: Any, *values: Any) -> Any:
    import dask

    graph = {need: (partial(_same, value),) for need, value in zip(needs, values, strict=True)}
    return dask.get(graph | {key: task}, [key], callbacks=())[0]


def read_again(array: Any, after: Any) -> Any:
    """Return `array` with tasks of its own, none of which starts before the delayed `after`."""
    import dask.array as da
    from dask.base import tokenize
    from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
    from dask.optimization import cull

    name, graph = f"reread-{tokenize(array.name, after.key)}", array.__dask_graph__()
    # What a cluster already holds is not read at all.
    if any(hasattr(task, "client") for task in graph.values()):
        return array
    keys = [(array.name, *index) for index in np.ndindex(array.numblocks)]
    tasks, needs = cull(dict(graph), keys)
    renamed = {key: (f"again-{name}", number) for number, key in enumerate(tasks)}
    renamed |= {key: (name, *key[1:]) for key in keys}
    names = {old: name if old == array.name else f"{name}-{old}" for old in graph.layers}
    first = after.__dask_graph__()
    layers, dependencies = dict(first.layers), dict(first.dependencies)
    for old, layer in graph.layers.items():  # Each keeps its annotations, such as retries.
        own = {}
        for key in (key for key in layer if key in tasks):
            inputs = list(needs[key])
            gate = None if inputs else after.key
            own[renamed[key]] = (
                partial(_run, key, tasks[key], inputs),
                gate,
                *map(renamed.get, inputs),
            )
        layers[names[old]] = MaterializedLayer(own, layer.annotations)
        dependencies[names[old]] = {
            *after.__dask_layers__(),
            *map(names.get, graph.dependencies[old]),
        }
    return da.Array(
        HighLevelGraph(layers, dependencies), name, array.chunks, meta=example_of(array)
    )
