import json

import pytest

from mist_ryu.mesh.formats import MeshFileError, read_mesh


@pytest.fixture
def read(tmp_path):
    """Read text, bytes or a JSON value from a file whose name says nothing of its format."""

    def read(content, **options):
        if not isinstance(content, str | bytes):
            content = json.dumps(content, indent=1)
        path = tmp_path / "mesh"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_mesh(path, **options)

    return read


@pytest.fixture
def refusal(read):
    def refusal(content, **options):
        with pytest.raises(MeshFileError) as caught:
            read(content, **options)
        return caught.value

    return refusal
