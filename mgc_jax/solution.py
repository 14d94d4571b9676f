"""`solve`: a plan and a bound for a `PaddedNetwork`, with no work on the host."""

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float

from mgc_jax.device.solving import solved
from mgc_jax.model import checks, device_checks
from mgc_jax.model.objective import OBJECTIVES
from mgc_jax.padded import PaddedNetwork
from mgc_jax.plan import Plan


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Solution:
    """What `solve` returns: a pytree of fixed shapes.

    Attributes:
        assignment: which link holds which band. It never holds a conflict.
        value: Σ w·μ over the assignment; if fair, the w-weighted geometric mean of 0.01 + f_v. It
            has a gradient in the weights and the utility.
        reuse_ratio: the paper's f̄, the value over the bands and the weight of all links.
        upper_bound: no plan has a higher value.
    """

    assignment: Bool[Array, "links bands"]
    value: Float[Array, ""]
    reuse_ratio: Float[Array, ""]
    upper_bound: Float[Array, ""]
    _objective: str = field(default="reuse", repr=False, metadata={"static": True})

    @property
    def gap(self) -> Float[Array, ""]:
        """(upper_bound − value) / upper_bound, and 0 where both are 0."""
        positive = self.upper_bound > 0
        return jnp.where(positive, 1 - self.value / jnp.where(positive, self.upper_bound, 1), 0)

    def to_plan(self, network: PaddedNetwork) -> Plan:
        """The host's `Plan` for the present links of the solved network, in their order."""
        _check_network(network)
        if device_checks.any_traced(self):
            raise ValueError("to_plan runs on the host; call it outside jit, vmap and scan")
        if self.assignment.ndim != 2:
            raise ValueError(
                "this is a batch of solutions; pick one with jax.tree.map(lambda a: a[0], batch)"
            )
        host, assignment = network.to_network(), np.asarray(self.assignment)
        present = np.asarray(network.present)
        fits = len(assignment) == len(present) and not assignment[~present].any()
        if not fits or assignment[present][host.edges].all(axis=1).any():
            raise ValueError("this solution is of another network; give the one that was solved")
        return Plan(
            network=host,
            assignment=assignment[present],
            value=float(self.value),
            upper_bound=float(self.upper_bound),
            reuse_ratio=float(self.reuse_ratio),
            method="solve",
            objective=self._objective,
            stopped="done",
            seconds=0.0,
            device=next(iter(jnp.asarray(self.value).devices())).device_kind,
        )


def solve(
    network: PaddedNetwork,
    utility: Float[ArrayLike, "links bands"] | None = None,
    *,
    objective: str = "reuse",
    max_bands: ArrayLike | None = None,
    bound: bool = False,
    sweeps: int | None = None,
    key: Array | None = None,
) -> Solution:
    """Give out the bands of `utility`, wholly on the device, in O(links × bands × sweeps).

    It works under `jit`, `vmap`, `scan` and `shard_map`, and the same arguments give the same plan.

    Args:
        utility: μ for each link and band; by default one band of 1. A link gets no band of utility
            0 or less. Under a transformation, one that is not finite counts as 0.
        objective: "reuse" for the highest Σ w·μ, or "fair" to share the bands out.
        max_bands: how many bands a link may hold: one number, or one for each link. A traced one
            is rounded down, and counts as 0 if it is negative or NaN.
        bound: whether to make `upper_bound` tight, for many times the work.
        sweeps: more give a better plan. By default from 6 to 32, as the network is crowded, and
            40 where `objective` or `max_bands` ties the bands together.
        key: moves the strips and breaks ties, for another plan of like quality.
    """
    _check_network(network)
    for name, value in {"bound": bound, "sweeps": sweeps}.items():
        if checks.traced(value):
            raise ValueError(f"{name} is traced; make it a static argument of jit")
    network._single()._fitting()
    utility = device_checks.utility(utility, network.present)
    sweeps = None if sweeps is None else checks.whole("sweeps", sweeps, 1)
    key = None if key is None else device_checks.key(key)
    objective = checks.choice("objective", objective, OBJECTIVES)
    most = device_checks.max_bands(max_bands, *utility.shape)
    chosen, value, ratio, ceiling = solved(
        network, utility, most, key, objective, bool(bound), sweeps
    )
    solution = Solution(chosen, value, ratio, ceiling, objective)
    if not device_checks.any_traced(solution):
        _check_range(solution, network)
    return solution


def _check_network(network: PaddedNetwork) -> None:
    if not isinstance(network, PaddedNetwork):
        raise ValueError(
            f"expected a PaddedNetwork, not {type(network).__name__}; convert a Network with "
            "PaddedNetwork.from_network, or give it to allocate"
        )


def _check_range(solution: Solution, network: PaddedNetwork) -> None:
    """Each weight and each utility fits the float type, but their products may not."""
    real, value = jnp.finfo(solution.value.dtype), float(solution.value)
    large = not np.isfinite(float(solution.upper_bound))
    small = value < real.tiny and np.asarray(solution.assignment)[network.weights > 0].any()
    if large or small:
        raise ValueError(
            f"weight × utility sums to {'more' if large else 'less'} than {real.dtype} holds, "
            f"which is {real.tiny:.1e} to {real.max:.1e}; scale one, or use jax.enable_x64"
        )
