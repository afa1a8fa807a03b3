import json

import pytest

from sktrack.io import read_annotations


@pytest.fixture
def read(tmp_path):
    """Write text, bytes or JSON to a file of some name, and read it."""

    def read(name, content, reader=read_annotations, **options):
        content = content if isinstance(content, str | bytes) else json.dumps(content, indent=1)
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return reader(tmp_path / name, **options)

    return read
