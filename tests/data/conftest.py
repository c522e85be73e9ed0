import pytest


@pytest.fixture
def save(tmp_path, monkeypatch):
    """Write text or bytes to a file in an empty working folder, and return its short name."""
    monkeypatch.chdir(tmp_path)

    def write(content, name="data.csv"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    return write
