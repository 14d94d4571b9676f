import pytest

from mgc_jax.io.reading import read_sites
from mgc_jax.io.table import Options


@pytest.fixture
def save(tmp_path):
    """Writes text or bytes to a file, and returns its path."""

    def save(content, name="sites.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(save):
    """Reads text or bytes as a file of the given name."""

    def read(content, name="sites.csv", has_reach=True, **options):
        return read_sites(save(content, name), Options(**options), has_reach=has_reach)

    return read
