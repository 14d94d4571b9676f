import io
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace
from urllib.request import ProxyHandler, build_opener

import pytest

from mgc_jax.io.reading import read_sites
from mgc_jax.io.tables.table import Options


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

    def read(content, name="sites.csv", has_distance=True, **options):
        return read_sites(save(content, name), Options(**options), has_distance=has_distance)

    return read


@pytest.fixture
def pack():
    """Zips `{name: text or bytes}`."""

    def pack(files, method=zipfile.ZIP_DEFLATED):
        data = io.BytesIO()
        with zipfile.ZipFile(data, "w", method) as archive:
            for name, content in files.items():
                archive.writestr(name, content)
        return data.getvalue()

    return pack


@pytest.fixture
def server():
    """A web server on the loopback, with its `url` and the paths that it was `asked` for."""
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(204)
            self.end_headers()

        do_HEAD = do_GET

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as mock:
        threading.Thread(target=mock.serve_forever, args=(0.01,), daemon=True).start()
        url = f"http://127.0.0.1:{mock.server_port}"
        build_opener(ProxyHandler({})).open(url).close()
        assert asked.pop() == "/"
        yield SimpleNamespace(url=url, asked=asked)
        mock.shutdown()
