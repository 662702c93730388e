"""Access control for the dashboard: its host names, other sites' pages, and its token if it has one."""

import hmac
import socket
import time
from collections import deque
from ipaddress import ip_address
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler

from permlab.model.errors import InputError, quote
from permlab.model.lab import Web
from permlab.model.secrets import reveal

# An address that sends this many wrong tokens in this many seconds is refused, which makes guessing slow.
MOST_WRONG_TOKENS, LOCKOUT = 10, 60.0
SIGNED_IN_FOR = 30 * 86400  # Seconds. A browser then asks for the token again.


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _is_address(host: str) -> bool:
    try:
        return bool(ip_address(host))
    except ValueError:
        return False


def _bytes(text: str) -> bytes:
    return text.encode(errors="replace")


def error_response(status: int, error: object) -> web.Response:
    return web.json_response({"error": str(error)}, status=status)


class AccessGuard:
    """Refuses requests under an unknown host name, from another site's page, or without the token."""

    def __init__(self, settings: Web, lab: str) -> None:
        self._local = is_loopback(settings.host)
        if not self._local and not settings.token:
            raise InputError(
                f"web.host: other machines could reach {quote(settings.host)}, so the dashboard needs a "
                'token; add token = { file = "dashboard-token" } under [web]'
            )
        self._token = reveal(settings.token, "web.token") if settings.token else None
        own = () if self._local else (settings.host, socket.gethostname(), f"{socket.gethostname()}.local")
        self._names = {name.lower() for name in (*own, *settings.names)}
        # Browsers share cookies among a machine's ports, so the cookie is named after the lab.
        # It holds a value derived from the token, and never the token itself.
        self._cookie = f"permlab-{lab.encode().hex()}"
        self._cookie_value = hmac.new(_bytes(self._token or ""), b"permlab dashboard", "sha256").hexdigest()
        self._wrong: deque[tuple[str | None, float]] = deque(maxlen=1000)

    @web.middleware
    async def check(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if not self._is_own_name(request.host):
            return error_response(403, f"{quote(request.host)} is not this dashboard's name; see web.names")
        public = request.path in ("/", "/sign-in") or request.match_info.route.name == "static"
        if self._from_elsewhere(request) and not (public and request.method == "GET"):
            return error_response(403, "pages of other sites may not use this dashboard")
        if not public and not self.admits(request):
            response = error_response(401, "the dashboard's token is missing or wrong")
            response.headers["WWW-Authenticate"] = "Bearer"
            response.del_cookie(self._cookie)
            return response
        return await handler(request)

    def admits(self, request: web.Request) -> bool:
        """Return whether the request carries the token or its cookie, or no token is needed."""
        if self._token is None:
            return True
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            return self._matches(request, token, self._token)
        cookie = request.cookies.get(self._cookie)
        return cookie is not None and self._matches(request, cookie, self._cookie_value)

    async def sign_in(self, request: web.Request) -> web.Response:
        """Check the token from the sign-in page, and set the cookie if it is right."""
        try:
            given = str((await request.post()).get("token", "")).strip()
        except (ValueError, LookupError):
            given = ""
        if self._token is not None and not self._matches(request, given, self._token):
            return web.Response(status=303, headers={"Location": "./#wrong"})
        response = web.Response(status=303, headers={"Location": "./"})
        secure = request.headers.get("Origin", "").startswith("https:")
        response.set_cookie(
            self._cookie,
            self._cookie_value,
            max_age=SIGNED_IN_FOR,
            httponly=True,
            samesite="Lax",
            secure=secure,
        )
        return response

    def _matches(self, request: web.Request, given: str, secret: str) -> bool:
        """Compare a secret, counting wrong tries. An address that is locked out never matches."""
        now = time.monotonic()
        if (
            sum(who == request.remote and now - when < LOCKOUT for who, when in self._wrong)
            >= MOST_WRONG_TOKENS
        ):
            return False
        if not (right := hmac.compare_digest(_bytes(given), _bytes(secret))):
            self._wrong.append((request.remote, now))
        return right

    def _is_own_name(self, host: str) -> bool:
        """Return whether the Host header names this dashboard.

        Another site can point its own name at this machine, but it cannot do that with a bare address.
        """
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            return False
        return is_loopback(name) or name in self._names or (not self._local and _is_address(name))

    @staticmethod
    def _from_elsewhere(request: web.Request) -> bool:
        """Return whether the browser says that another site's page made the request."""
        if request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site"):
            return True
        origin, host = request.headers.get("Origin"), request.host.lower()
        return origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}")
