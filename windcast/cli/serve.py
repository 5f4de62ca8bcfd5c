"""The command `serve`, which answers for forecasts and status over HTTP."""

import os
from contextlib import suppress
from typing import Annotated, Any

import typer

from windcast.cli import options
from windcast.cli.output import finish, say
from windcast.errors import ConfigError, WindcastError
from windcast.findings import as_keys, findings_in


def serve(
    farm_files: Annotated[
        list[str] | None,
        typer.Argument(metavar="[FARM...]", help="Default: the farms that this home knows, also later ones."),
    ] = None,
    host: Annotated[
        str, typer.Option(help="Beyond loopback, WINDCAST_SERVE_TOKEN must be set.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free one.")] = 8000,
    as_json: options.Json = False,
) -> None:
    """Answer /forecast as `windcast forecast` does, and show a status page, until Ctrl-C.

    - `/forecast` answers with the object of `windcast forecast --json`. GET only looks, and POST issues, as
      `--deliver` does. Both take `farm` (if there are several), `station` (repeats), `at`, `horizon`,
      `total`, `per` and `version` in the URL. A portfolio's farms are served beside it.
      A degraded forecast is a 200 with `degraded` true. A wrong value gives 400, and a
      farm that cannot be forecast or a failed delivery 503. An unknown parameter degrades a GET, and gives a
      POST 400.
    - `/scenarios` answers a GET with the object of `windcast scenarios --json`. It takes `count` in place of
      `per`, for up to 500,000 rows.
    - `/` is the fleet page, and `/status` what `windcast status --json` prints. The farms are checked before
      the server starts, every two minutes, and on request, but at most every 10 seconds.
    - `/chart?farm=NAME` is a farm's page, with charts of up to 24 stations. It takes `station` and `horizon`,
      and links to `/file` and `/report`.
    - `/metrics` has Prometheus gauges with the label `farm`: `windcast_farm_` followed by `needs_attention`,
      `champions`, `alarms`, `live_nmae_ratio`, `data_age_seconds`, `weather_age_seconds`,
      `last_training_timestamp_seconds` and `last_forecast_timestamp_seconds`. What is unknown has no sample.
    - `/health` answers however many forecasts are waiting, and needs no token.
    """
    import uvicorn

    from windcast._support.children import is_loopback, listen, stop_on_sigterm

    token = os.environ.get("WINDCAST_SERVE_TOKEN")
    if not (token or is_loopback(host)):
        raise ConfigError(
            f"--host {host} is beyond loopback. Set WINDCAST_SERVE_TOKEN, which callers must send."
        )
    from windcast.config.urls import file_at
    from windcast.operations.fleet import Fleet
    from windcast.operations.http_api import create_app

    fleet, findings = Fleet([file_at(file).absolute() for file in farm_files or ()]), []
    if len(fleet.files) == 1:  # loads the models, and refuses a lone farm that has none
        findings = findings_in(fleet.named(None).forecast(None, [], None, total=False, deliver=False))
    fleet.watch()
    try:
        listener = listen(host, port)
    except OSError as error:
        raise WindcastError(
            f"Cannot listen on {host}:{port}: {error.strerror}. Try another --port."
        ) from None
    page = f"http://{host}:{listener.getsockname()[1]}/"
    server = uvicorn.Server(uvicorn.Config(create_app(fleet, token, host), log_level="warning"))
    stop_on_sigterm()
    with suppress(KeyboardInterrupt):
        names = list(fleet.by_name)
        first = fleet.services(fleet.files[0]).name if fleet.files else None
        about = {"farm": first, "farms": names, "url": f"{page}forecast", "page": page}
        finish(about | as_keys(findings), as_json, _show)
        server.run([listener])


def _show(result: dict[str, Any]) -> None:
    say(f"Serving {', '.join(result['farms']) or 'no farm yet'} at {result['url']}")
    say(f"Status: {result['page']}")
