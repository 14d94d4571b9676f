"""Keep compiled programs between runs of the command."""

import os
from pathlib import Path


def use_disk_cache() -> None:
    """Turn on JAX's persistent compilation cache, unless the user has set one up.

    It changes a global JAX setting, so the command calls it and the library never does.
    """
    import jax

    if jax.config.values["jax_compilation_cache_dir"]:
        return
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "mgc-jax"
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return  # Without a cache the command is only slower.
    if os.access(folder, os.W_OK):
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
