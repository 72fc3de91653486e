"""A Gymnasium environment on the radio model: `gymnasium.make("hetsched_clients.gym:hetsched/Cell-v0")`."""

try:
    import gymnasium
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "the Gymnasium environment needs the extra: pip install '.[gym]'", name=error.name
    ) from error

from hetsched_clients.gym.cell_env import CellEnv

__all__ = ["CellEnv"]

gymnasium.register("hetsched/Cell-v0", "hetsched_clients.gym:CellEnv", max_episode_steps=10)
