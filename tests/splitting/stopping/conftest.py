import pytest

from splitting._stopping._polisher import Polisher


@pytest.fixture
def unpolished(monkeypatch):
    """Leave a small problem with the evidence that a large one has."""
    monkeypatch.setattr(Polisher, "primal", None)
    monkeypatch.setattr(Polisher, "dual", None)
