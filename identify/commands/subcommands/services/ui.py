"""Open MLflow's pages for the runs under runs/, on loopback."""

import socket

from pydantic import Field

from ....base.errors import InputError
from ....board.keys import Strict
from ...call import Call


class Options(Strict):
    port: int = Field(5000, ge=1, le=65535, description="default 5000")


def run(call: Call, options: Options) -> int:
    try:
        socket.create_server(("127.0.0.1", options.port)).close()
    except OSError as error:
        raise InputError(f"port {options.port} cannot be used: {error.strerror}. Choose another with port=.") from None
    from ....tracking.pages import serve_pages  # loads MLflow

    return serve_pages(options.port)
