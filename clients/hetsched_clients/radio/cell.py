"""The fields of a snapshot's cell that the radio model needs."""

from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from hetsched.errors import InputError

Model = TypeVar("Model", bound=BaseModel)


class Cell(BaseModel):
    sectors: int = 6
    center_subchannels: int = 60
    edge_subchannels: int = 60
    subchannel_bandwidth_hz: float = 100_000
    noise_dbm_per_hz: float = -174
    noise_figure_db: float = 0


def read(model: type[Model], document: dict[str, Any]) -> Model:
    try:
        return model.model_validate(document)
    except ValidationError as error:
        raise InputError("; ".join(f"{e['loc']}: {e['msg']}" for e in error.errors())) from None
