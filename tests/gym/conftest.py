import gymnasium
import pytest

ENV_ID = "hetsched_clients.gym:hetsched/Cell-v0"
# Two centre pools of 3 SCHs with 2 FUs each, and an edge pool of 5 with 4 pairs. Macro users vary in number.
CELL = {"sectors": 2, "center_subchannels": 6, "edge_subchannels": 5}
RADIO = {"fus_per_femtocell": 2, "d2d_pairs": 4}


@pytest.fixture
def make():
    def make(radio=None, cell=None, maker=gymnasium.make, **keywords):
        return maker(ENV_ID, radio=RADIO | (radio or {}), cell=CELL | (cell or {}), **keywords)

    return make
