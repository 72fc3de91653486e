import pytest

from hetsched.scheduling import registry


@pytest.fixture(autouse=True)
def own_plugins(monkeypatch):
    """What a test registers is gone when it ends."""
    monkeypatch.setattr(registry, "_registered", {})


@pytest.fixture
def small_study():
    return {
        "runs": 45,
        "algorithms": ["heuristic", "optimal", "random"],
        "cell": {"sectors": 2, "center_subchannels": 6, "edge_subchannels": 4},
        "radio": {"fus_per_femtocell": 3},
        "sweep": [{"radio.d2d_pairs": [1, 3]}],
    }
