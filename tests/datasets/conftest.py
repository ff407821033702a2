import platformdirs
import pytest


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """An empty cache in place of the user's, and no survey."""
    folder = tmp_path / "cache"
    monkeypatch.delenv("DRMLIB_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr(platformdirs, "user_cache_dir", lambda *args: str(folder))
    return folder
