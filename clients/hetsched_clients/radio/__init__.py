"""The paper's radio model: a seeded cell whose users report gains and whose air can be measured."""

from hetsched_clients.radio.model import RadioModel
from hetsched_clients.radio.world import Reception, Transmission, World

__all__ = ["RadioModel", "Reception", "Transmission", "World"]
