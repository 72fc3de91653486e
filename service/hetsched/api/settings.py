"""The service's settings, from arguments or from `HETSCHED_*`."""

import contextlib
import os
import secrets
import tempfile
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from hetsched.contract.tokens import checked_token, read_token_file
from hetsched.errors import InputError


class ServiceSettings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="HETSCHED_", env_ignore_empty=True)

    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65535)
    data_dir: Path = Path("hetsched-data")
    store: SecretStr | None = None
    token: SecretStr | None = None
    token_file: Path | None = None
    history_epochs: int = Field(default=1000, ge=3, le=10**6)
    client_timeout_s: float = Field(default=30, gt=0, le=3600)
    log_level: Literal["debug", "info", "warning", "error"] = "warning"
    log_format: Literal["text", "json"] = "text"

    @field_validator("log_level", "log_format", mode="before")
    @classmethod
    def _in_any_case(cls, value: Any) -> Any:
        return value.lower() if isinstance(value, str) else value


def load_settings(**given: Any) -> ServiceSettings:
    """Arguments that are None leave the choice to the environment."""
    try:
        return ServiceSettings(**{name: value for name, value in given.items() if value is not None})
    except ValidationError as failure:
        error = failure.errors()[0]
        name = str(error["loc"][0])
        raise InputError(f"{name} (HETSCHED_{name.upper()}): {error['msg']}") from None


def find_token(settings: ServiceSettings, is_loopback: bool) -> tuple[str | None, Path | None]:
    """The token that guards the service, if any, and the file that holds it."""
    if settings.token:
        return checked_token(settings.token.get_secret_value()), None
    if settings.token_file is None and is_loopback:
        return None, None
    path = settings.token_file or settings.data_dir / "token"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        # Linked into place when whole, so that replicas which start together agree on one token.
        with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft:
            print(secrets.token_urlsafe(32), file=draft, flush=True)
            os.fsync(draft.fileno())
            with contextlib.suppress(FileExistsError):
                os.link(draft.name, path)
    return read_token_file(path), path
