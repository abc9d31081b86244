"""The web server: its sockets, and how many browsers it takes."""

import errno
import socket
import sys
from contextlib import ExitStack, suppress
from typing import Any

import waitress
from flask import Flask

from synchroscope.analysis.errors import InputError

_THREADS = 72  # Most only wait for the worker, one for each browser of a class.
_LARGEST_REQUEST = 64 * 2**20
_HELD_IN_MEMORY = 16 * 2**20  # An upload's chunk must not spill into a temporary folder.
_CONNECTIONS = 800  # A browser keeps up to six open.
_WINDOWS_CONNECTIONS = 500  # There, Python can wait on only 512 sockets.
_OTHER_FILES = 100  # that the server may have open beside its connections
_LOOPBACK_WITHIN = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def local_url(host: str, port: int) -> str:
    """Where a browser on this machine finds the server."""
    name = _LOOPBACK_WITHIN.get(host, host)
    return f"http://[{name}]:{port}" if ":" in name else f"http://{name}:{port}"


def _bound(family: int, address: Any) -> socket.socket:
    with ExitStack() as on_failure:
        listener = on_failure.enter_context(socket.socket(family))
        # Reuse allows a quick restart. On Windows it would instead let two servers share the port without a word.
        listener.setsockopt(socket.SOL_SOCKET, getattr(socket, "SO_EXCLUSIVEADDRUSE", socket.SO_REUSEADDR), 1)
        if family == socket.AF_INET6:
            listener.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
        listener.bind(address)
        on_failure.pop_all()
    return listener


def claim_port(host: str, port: int) -> list[socket.socket]:
    """A socket for each address of `host`, all on one port."""
    listeners: list[socket.socket] = []
    try:
        name = None if host == "*" else host.strip("[]")
        addresses = socket.getaddrinfo(name, port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE)
        for family, address in dict.fromkeys((entry[0], entry[4]) for entry in addresses):
            if address[0] in _LOOPBACK_WITHIN:  # macOS would leave this machine's browsers to another program.
                _bound(family, (_LOOPBACK_WITHIN[str(address[0])], port)).close()
            listeners.append(_bound(family, (address[0], port, *address[2:])))
            listeners[-1].listen()
            port = listeners[-1].getsockname()[1]
    except (OSError, ValueError) as error:
        for listener in listeners:
            listener.close()
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise InputError(f"Port {port} is in use. Choose another with --port.") from None
        if isinstance(error, PermissionError):
            raise InputError(f"Port {port} is in use or reserved. Choose another with --port.") from None
        raise InputError(f"Cannot listen on {host}:{port}. Check --host and --port.") from None
    return listeners


def most_connections() -> int:
    """Raises the limit on open files as far as is needed and allowed. On macOS it begins at 256."""
    if sys.platform == "win32":
        return _WINDOWS_CONNECTIONS
    import resource

    allowed, ceiling = resource.getrlimit(resource.RLIMIT_NOFILE)
    needed = 2 * _CONNECTIONS + _OTHER_FILES  # Each connection may be sending a file.
    if allowed == resource.RLIM_INFINITY or allowed >= needed:
        return _CONNECTIONS
    with suppress(OSError, ValueError):
        raised = needed if ceiling == resource.RLIM_INFINITY else min(needed, ceiling)
        resource.setrlimit(resource.RLIMIT_NOFILE, (raised, ceiling))
        allowed = raised
    return min(_CONNECTIONS, max(allowed - _OTHER_FILES, allowed // 2))


def create_server(app: Flask, listeners: list[socket.socket], prefix: str) -> Any:
    return waitress.create_server(
        app,
        sockets=listeners,
        url_prefix=prefix,  # A proxy may pass it on or take it off.
        threads=_THREADS,
        connection_limit=most_connections(),
        asyncore_use_poll=True,  # Where the system has it. The alternative fails past the 1024th open file.
        max_request_body_size=_LARGEST_REQUEST,
        inbuf_overflow=_HELD_IN_MEMORY,
        outbuf_overflow=2 * _HELD_IN_MEMORY,
        clear_untrusted_proxy_headers=False,  # The guard reads a proxy's.
    )
