import pytest

from mfcl_torch.native import write_starter


@pytest.fixture
def starter(tmp_path):
    """Writes the starter with each `old` text replaced by its `new`, and returns its model.toml."""

    def write(*changes):
        path = write_starter(tmp_path / "my model", overwrite=True)[0]
        text = path.read_text()
        for old, new in changes:
            assert text.count(old) == 1, old
            text = text.replace(old, new)
        path.write_text(text, encoding="utf-8")
        return path

    return write
