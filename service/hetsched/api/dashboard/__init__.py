"""Serves the dashboard's files. They hold no data, so they need no token."""

from importlib.resources import files
from pathlib import PurePath

from fastapi import APIRouter, HTTPException, Response

from hetsched.api.dashboard import opened_files

router = APIRouter(include_in_schema=False)
router.include_router(opened_files.router)

# Not from `mimetypes`, which on Windows can name a type for scripts that browsers refuse to run.
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_POLICY = (
    "default-src 'none'",
    *(f"{kind}-src 'self'" for kind in ("script", "style", "img", "connect")),
    *(f"{directive} 'none'" for directive in ("base-uri", "form-action", "frame-ancestors", "trusted-types")),
    "require-trusted-types-for 'script'",  # with no types to trust, no text can ever be parsed as HTML
)
_HEADERS = {
    "Content-Security-Policy": "; ".join(_POLICY),
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}
_FILES = {
    file.name: (file.read_bytes(), _MEDIA_TYPES[suffix])
    for file in (files(__name__) / "static").iterdir()
    if (suffix := PurePath(file.name).suffix) in _MEDIA_TYPES
}


@router.get("/")
async def page() -> Response:
    return await page_file("index.html")


@router.get("/dashboard/{name}")
async def page_file(name: str) -> Response:
    if name not in _FILES:
        raise HTTPException(404)
    content, media_type = _FILES[name]
    return Response(content, headers=_HEADERS, media_type=media_type)
