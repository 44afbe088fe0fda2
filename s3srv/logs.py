"""Log lines on standard error, as text or JSON, and the access log.

Whatever is passed as `extra=` becomes a field of the line. Every record is one line in JSON; in
text, only a traceback adds more, and those are indented. So no key or header can forge an entry.
"""

import json
import logging
import re
import sys
import time

from s3srv.metrics import RequestRecord

_STANDARD_ATTRIBUTES = {*vars(logging.makeLogRecord({})), "message", "asctime"}
_BARE_VALUE = re.compile(r"[\w./:@+-]+")
# Libraries quote whole URLs in their messages, and a presigned URL's query is a credential.
_QUERY = re.compile(r"\?[^\s'\"]*=[^\s'\"]*")

_access_log = logging.getLogger("s3srv.access")


def configure(level: str, log_format: str) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(JsonFormatter() if log_format == "json" else TextFormatter())
    threshold = logging.getLevelNamesMapping()[level.upper()]
    logging.basicConfig(handlers=[handler], level=max(threshold, logging.WARNING), force=True)
    logging.getLogger("s3srv").setLevel(threshold)
    _access_log.setLevel(logging.INFO)  # a separate setting turns the access log on or off
    logging.captureWarnings(True)


def log_access(record: RequestRecord) -> None:
    fields = {
        "request_id": record.request_id,
        "peer": record.peer,
        "caller": record.caller,
        "method": record.method,
        "operation": record.operation,
        "bucket": record.bucket,
        "key": record.key,
        "status": record.status,
        "error_code": record.error_code,
        "bytes_in": record.bytes_in,
        "bytes_out": record.bytes_out,
        "seconds": round(record.seconds, 6),
    }
    _access_log.info("request", extra=fields)


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": _timestamp(record),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": _redact(record.getMessage()),
            **_fields(record),
        }
        if record.exc_info:
            line["traceback"] = _redact(self.formatException(record.exc_info))
        return json.dumps(line, default=str)


class TextFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        words = [_timestamp(record), record.levelname, _printable(_redact(record.getMessage()))]
        words += [f"{name}={_quote(str(value))}" for name, value in _fields(record).items()]
        lines = [" ".join(words)]
        if record.exc_info:
            lines += map(_printable, _redact(self.formatException(record.exc_info)).splitlines())
        return "\n    ".join(lines)


def _fields(record: logging.LogRecord) -> dict[str, object]:
    return {
        name: value
        for name, value in vars(record).items()
        if name not in _STANDARD_ATTRIBUTES and value is not None
    }


def _timestamp(record: logging.LogRecord) -> str:
    second = time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(record.created))
    return f"{second}.{int(record.msecs):03}Z"


def _redact(text: str) -> str:
    return _QUERY.sub("?...", text)


def _printable(text: str) -> str:
    if text.isprintable():
        return text
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def _quote(text: str) -> str:
    if _BARE_VALUE.fullmatch(text):
        return text
    return '"' + _printable(text.replace("\\", "\\\\").replace('"', '\\"')) + '"'
