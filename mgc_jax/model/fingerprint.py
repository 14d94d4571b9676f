"""Short digests by which processes learn whether they were given the same problems."""

from hashlib import blake2b

import numpy as np

from mgc_jax.model.problem import Problem


def fingerprint(problem: Problem) -> dict[str, bytes]:
    """A digest of each part, under the name that a caller knows it by."""
    parts = {
        "edges": problem.network.edges,
        "weights": problem.network.weights,
        "utilities": problem.utility,
        "min_bands": problem.least,
        "max_bands": problem.most,
        "pinned": np.stack([problem.pinned, problem.open]),
    }
    return {name: _digest(array) for name, array in parts.items()}


def _digest(array: np.ndarray) -> bytes:
    digest = blake2b(str(array.shape).encode(), digest_size=16)
    digest.update(np.ascontiguousarray(array).ravel().data)
    return digest.digest()
