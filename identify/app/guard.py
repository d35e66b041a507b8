"""Who may ask: only a browser that has the token, on a page of this very address."""

import hmac
import re
import secrets
from functools import cache
from pathlib import Path

from flask import Flask, Response, abort, request

from ..campaign.messages import TEMPLATES as CAMPAIGN_TEMPLATES
from ..campaign.page import SCRIPTS
from ..report.pages import page

HOST = "127.0.0.1"
_HEADERS = {
    "Content-Security-Policy": "frame-ancestors 'self'; form-action 'none'; base-uri 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}


def _digests_in(html: str) -> list[str]:
    return re.findall(r"script-src ('sha256-[^']+')", html)


@cache
def _own_scripts() -> list[str]:
    return _digests_in(page("base.html") + page("base.html", CAMPAIGN_TEMPLATES, own_scripts=SCRIPTS))


def has_other_scripts(stored: Path) -> bool:
    """As a page of another version of gmsfit may have. The app then shows it with no plots."""
    with stored.open(encoding="utf-8", errors="replace") as stream:
        return not set(_digests_in(stream.read(2000))) & set(_own_scripts())


def stored_page_policy() -> str:
    """For a report on disk. Whatever the file holds, only the scripts of gmsfit's own pages can run."""
    digests = " ".join(_own_scripts())
    return (
        f"default-src 'none'; style-src 'unsafe-inline'; img-src data:; script-src {digests}; "
        f"{_HEADERS['Content-Security-Policy']}; sandbox allow-scripts allow-same-origin allow-modals allow-downloads"
    )


def guard(app: Flask, port: int) -> str:
    """Returns the token."""
    token, cookie = secrets.token_urlsafe(24), f"gmsfit-{port}"
    hosts = {f"{name}:{port}".removesuffix(":80") for name in (HOST, "localhost")}

    def is_token(given: str | None) -> bool:
        return hmac.compare_digest((given or "").encode(errors="replace"), token.encode())

    @app.before_request
    def check() -> None:
        host, origin = request.headers.get("Host"), request.headers.get("Origin")
        if host not in hosts or origin not in (None, f"http://{host}"):
            abort(_refusal("This app answers only to its own pages."))
        # A browser sends the cookie for a page on any port of this machine, but says where the request is from.
        is_own = request.headers.get("Sec-Fetch-Site", "none") in ("none", "same-origin")
        if not (is_token(request.args.get("token")) or (is_own and is_token(request.cookies.get(cookie)))):
            abort(_refusal("Open the whole address that `gmsfit app` printed, with its token."))

    @app.after_request
    def finish(response: Response) -> Response:
        for name, value in _HEADERS.items():
            response.headers.setdefault(name, value)
        response.headers["Cache-Control"] = "no-store"
        if response.status_code != 403 and is_token(request.args.get("token")):
            response.set_cookie(cookie, token, httponly=True, samesite="Strict")
        return response

    return token


def _refusal(text: str) -> Response:
    return Response(text, 403, mimetype="text/plain")
