"""Starting and stopping the app."""

import contextlib
import logging
import os
import signal
import socket
import threading
import webbrowser
from pathlib import Path
from typing import Any

from flask import Flask, g, request
from werkzeug.exceptions import HTTPException
from werkzeug.serving import make_server

from ..assumptions.settings import Settings
from ..base.confinement import confined_to
from ..base.errors import InputError, log
from .desk import Desk, render
from .folder import Outside
from .guard import HOST, guard
from .uploads import FILE_BYTES, TooLarge
from .views import boards, designs, home, jobs, lots, results


def application(desk: Desk, port: int) -> tuple[Flask, str]:
    """With its token."""
    app = Flask(__name__, static_folder=None)
    token = guard(app, port)  # first, so that nothing runs before its check
    app.config.update(MAX_CONTENT_LENGTH=FILE_BYTES, MAX_FORM_MEMORY_SIZE=2_000_000)
    app.extensions["desk"] = desk
    for module in (home, boards, lots, designs, jobs, results):
        app.register_blueprint(module.views)

    @app.before_request
    def enter() -> None:
        g.held = held = contextlib.ExitStack()
        held.enter_context(confined_to(desk.folder.root))
        if request.method == "POST":
            held.enter_context(desk.changing)

    @app.teardown_request
    def leave(_: BaseException | None) -> None:
        if held := g.pop("held", None):
            held.close()

    @app.errorhandler(Exception)
    def explain(error: Exception) -> Any:
        if isinstance(error, HTTPException):
            status, message = error.code or 400, f"{error.name}."
        elif isinstance(error, InputError):
            status, message = {Outside: 403, TooLarge: 413}.get(type(error), 400), str(error)
        else:
            hint = "" if isinstance(error, OSError) else " This is a fault in gmsfit; GMSFIT_DEBUG=1 shows where."
            status, message = 500, f"{type(error).__name__}: {error}.{hint}"
            log.error("error: %s", message, exc_info=bool(os.environ.get("GMSFIT_DEBUG")))
        message = desk.folder.shortened(message)
        is_page = "text/html" in request.headers.get("Accept", "")
        return render("error.html", message=message) if is_page else {"error": message}, status

    return app, token


def _interrupt(*_: Any) -> None:
    raise KeyboardInterrupt


def serve(folder: Path, settings: Settings, port: int, opens_browser: bool) -> None:
    """Until it is interrupted. Then it ends every process that it has started."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Name the one that the app is to work in, or make it first.")
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        raise InputError(f"port {port} cannot be used: {error.strerror}. Choose another with port=.") from None
    desk, port = Desk(folder.resolve(), settings), listener.getsockname()[1]
    app, token = application(desk, port)
    address = f"http://{HOST}:{port}/?token={token}"
    logging.getLogger("werkzeug").setLevel(logging.ERROR)  # its log of requests would hold the token

    with listener, contextlib.closing(desk), contextlib.ExitStack() as undo, contextlib.suppress(KeyboardInterrupt):
        for name in ("SIGTERM", "SIGHUP"):  # the second comes when the terminal is closed
            with contextlib.suppress(AttributeError, ValueError):  # on Windows, or outside the main thread
                number = getattr(signal, name)
                undo.callback(signal.signal, number, signal.signal(number, _interrupt))
        server = make_server(HOST, port, app, threaded=True, fd=listener.fileno())
        print(f"{address}\nOpen that address in a browser. The app works in {desk.folder.root}.", flush=True)
        print("Keep this window open; Ctrl+C stops it.", flush=True)
        if opens_browser:
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        server.serve_forever()
