import jax
import pytest


@pytest.fixture(autouse=True, scope="module")
def quick_compiling():
    """These tests compile large programs and run them briefly, so LLVM need not optimise them."""
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", False)
