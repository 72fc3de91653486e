"""Log output. Nothing that is logged comes from a header or a query, so no token can be."""

import logging

import orjson

from hetsched.contract.live import rfc3339


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": rfc3339(round(record.created * 1e6)),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage().encode(errors="backslashreplace").decode(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            entry["exception"] = (
                self.formatException(record.exc_info).encode(errors="backslashreplace").decode()
            )
        return orjson.dumps(entry).decode()


def set_up_logs(level: str, as_json: bool) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(
        _JsonFormatter() if as_json else logging.Formatter("%(asctime)s %(levelname)s %(message)s")
    )
    # Other libraries stay at warnings: below that, some of them print headers.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("hetsched").setLevel(level.upper())
    logging.captureWarnings(True)
