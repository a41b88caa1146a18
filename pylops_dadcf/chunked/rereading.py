"""Reading a Dask array a second time.

If one read fed both the statistics of the whole and the work that needs them, Dask would hold
every chunk in memory until the statistics were done. ``dask.graph_manipulation.bind`` is meant for
this, but it breaks graphs that contain a rechunk.
"""

from typing import Any


def _first(value: Any, _: Any) -> Any:
    return value


def read_again(array: Any, after: Any) -> Any:
    """Return `array` with tasks of its own, none of which starts before the delayed `after`."""
    import dask.array as da
    from dask._task_spec import Alias, Task, TaskRef, convert_legacy_graph
    from dask.base import tokenize
    from dask.core import flatten
    from dask.highlevelgraph import HighLevelGraph

    token = tokenize(array.name, after.key)
    keys = list(flatten(array.__dask_keys__()))
    tasks = convert_legacy_graph(dict(array.__dask_graph__().cull(set(keys))))
    renamed = {key: (f"again-{token}", number) for number, key in enumerate(tasks)}
    layer: dict[Any, Any] = {}
    for key, task in tasks.items():
        copy = task.substitute(renamed, key=renamed[key])
        if not task.dependencies:
            copy = Task(renamed[key], _first, copy, TaskRef(after.key))
        layer[renamed[key]] = copy
    name = f"reread-{token}"
    for key in keys:  # A chunk that a cluster already holds has no task, and keeps its key.
        layer[name, *key[1:]] = Alias((name, *key[1:]), renamed.get(key, key))
    graph = HighLevelGraph.from_collections(name, layer, dependencies=[array, after])
    return da.Array(graph, name, array.chunks, meta=array._meta)
