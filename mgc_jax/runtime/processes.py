"""Exchange results between the processes of a `jax.distributed` job."""

import pickle
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils


def exchange(item: Any) -> list[Any]:
    """Every process's `item`, in order of process index. All of them must call it."""
    if jax.process_count() == 1:
        return [item]
    data = np.frombuffer(pickle.dumps(item), np.uint8)
    with jax.enable_x64():
        sizes = multihost_utils.process_allgather(np.int64(len(data)))
    rows = multihost_utils.process_allgather(np.pad(data, (0, sizes.max() - len(data))))
    return [pickle.loads(row[:size].tobytes()) for row, size in zip(rows, sizes, strict=True)]
