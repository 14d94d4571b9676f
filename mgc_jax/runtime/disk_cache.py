"""Keep compiled programs between runs of the command."""

import os
import re
import warnings
from contextlib import suppress
from glob import escape
from pathlib import Path
from typing import Any

from mgc_jax.runtime.native.cache import user_folder

_TROUBLE = r"Error (?:reading|writing) persistent compilation cache entry for '(.*?)'"


def use_disk_cache() -> None:
    """Turn on JAX's persistent compilation cache, unless the user has set one up.

    It changes a global JAX setting, so the command calls it and the library never does.
    """
    import jax

    if jax.config.values["jax_compilation_cache_dir"]:
        return
    try:
        folder = user_folder()
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return  # Without a cache the command is only slower.
    if os.access(folder, os.W_OK):
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
        _drop_torn_entries(folder)


def _drop_torn_entries(folder: Path) -> None:
    """Where JAX would warn of an entry, delete it instead, so that it is written anew.

    JAX writes entries in place and never overwrites one, so a full disk would tear one for good.
    Its warning names only the function, whose entries for other shapes therefore go too.
    """
    show = warnings.showwarning

    def show_or_drop(message: Any, *details: Any, **more: Any) -> None:
        if not (trouble := re.match(_TROUBLE, str(message))):
            return show(message, *details, **more)
        with suppress(OSError):
            for entry in folder.glob(f"{escape(trouble[1])}-*"):
                entry.unlink(missing_ok=True)

    warnings.filterwarnings("always", _TROUBLE)
    warnings.showwarning = show_or_drop
