"""The service's settings, from arguments or from `HETSCHED_*`."""

import os
import re
import secrets
import tempfile
from pathlib import Path
from typing import Any, Literal

from filelock import FileLock
from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_core import PydanticCustomError
from pydantic_settings import BaseSettings, SettingsConfigDict

from hetsched.contract.tokens import checked_token, read_token_file
from hetsched.errors import InputError


class ServiceSettings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="HETSCHED_", env_ignore_empty=True)

    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65535)
    root_path: str = ""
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

    @field_validator("root_path")
    @classmethod
    def _with_one_leading_slash(cls, value: str) -> str:
        segments = [segment for segment in value.strip().split("/") if segment]
        if not all(re.fullmatch(r"(?!\.+$)[A-Za-z0-9._~@-]+", segment) for segment in segments):
            raise PydanticCustomError(
                "root_path", "must be a path such as /hetsched, of letters, digits and -._~@ between slashes"
            )
        return "".join(f"/{segment}" for segment in segments)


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
        _make_token_file(path)
    return read_token_file(path), path


def _make_token_file(path: Path) -> None:
    """Put in place when whole, and never over another, so that replicas which start together agree."""
    path.parent.mkdir(parents=True, exist_ok=True)
    descriptor, draft = tempfile.mkstemp(dir=path.parent)
    try:
        with open(descriptor, "w") as file:
            print(secrets.token_urlsafe(32), file=file, flush=True)
            os.fsync(descriptor)
        try:
            os.link(draft, path)
        except FileExistsError:
            pass
        except OSError:  # exFAT and some network shares have no links
            with FileLock(f"{path}.lock"):
                if not path.exists():
                    os.replace(draft, path)
    finally:
        Path(draft).unlink(missing_ok=True)
