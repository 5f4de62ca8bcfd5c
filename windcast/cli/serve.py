from typing import Annotated, Any

import typer

from windcast.cli import options
from windcast.cli.output import finish, say
from windcast.errors import ConfigError, WindcastError


def serve(
    farm_file: options.FarmFile,
    host: Annotated[
        str, typer.Option(help="Beyond loopback, WINDCAST_SERVE_TOKEN must be set.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free one.")] = 8000,
    as_json: options.Json = False,
) -> None:
    """Answer GET /forecast with the numbers of `windcast forecast`, until Ctrl-C."""
    import os
    from contextlib import suppress

    import uvicorn

    from windcast.children import is_loopback, listen, stop_on_sigterm

    token = os.environ.get("WINDCAST_SERVE_TOKEN")
    if not (token or is_loopback(host)):
        raise ConfigError(
            f"--host {host} is beyond loopback. Set WINDCAST_SERVE_TOKEN, which callers must send."
        )
    from windcast.operations.http_api import Desks, create_app

    desks = Desks(farm_file.absolute())
    first = desks.issue(None, [], None, False)  # loads the models, and refuses a farm that has none
    try:
        listener = listen(host, port)
    except OSError as error:
        raise WindcastError(
            f"Cannot listen on {host}:{port}: {error.strerror}. Try another --port."
        ) from None
    url = f"http://{host}:{listener.getsockname()[1]}/forecast"
    server = uvicorn.Server(uvicorn.Config(create_app(desks, token, host), log_level="warning"))
    stop_on_sigterm()
    with suppress(KeyboardInterrupt):
        finish({"farm": first.farm.name, "url": url, "warnings": first.warnings}, as_json, _show)
        server.run([listener])


def _show(result: dict[str, Any]) -> None:
    say(f"Serving {result['farm']} at {result['url']}")
