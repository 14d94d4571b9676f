import re
from pathlib import Path

import mgc_jax.io

ORDER = "text files tables positions formats reading network relations plans"


def test_imports_run_in_one_direction():
    root, rank = Path(mgc_jax.io.__file__).parent, ORDER.split().index
    for path in set(root.rglob("*.py")) - {root / "__init__.py"}:
        own = path.relative_to(root).parts[0].removesuffix(".py")
        imported = re.findall(r"mgc_jax\.io(?:\.| import )(\w+)", path.read_text())
        assert max(map(rank, imported), default=0) <= rank(own), path
