from typing import Annotated, Any

import typer

from windcast.cli import options
from windcast.cli.output import finish, say


def ui(
    mlflow_port: Annotated[
        int, typer.Option(min=0, max=65535, help="A free one is taken if it is in use.")
    ] = 5000,
    prefect_port: Annotated[int, typer.Option(min=0, max=65535, help="Likewise.")] = 4200,
    browser: Annotated[bool, typer.Option(help="Open both in the browser, when run at a terminal.")] = True,
    as_json: options.Json = False,
) -> None:
    """Open MLflow and Prefect on loopback, until Ctrl-C."""
    import sys
    import webbrowser
    from contextlib import suppress

    from windcast._support.children import stop_on_sigterm
    from windcast.runtime.interfaces import open_interfaces

    stop_on_sigterm()
    with suppress(KeyboardInterrupt), open_interfaces(mlflow_port, prefect_port) as interfaces:
        finish({"mlflow": interfaces.mlflow, "prefect": interfaces.prefect}, as_json, _show)
        if browser and sys.stdout.isatty():
            for url in (interfaces.prefect, interfaces.mlflow):
                webbrowser.open(url)
        interfaces.wait()


def _show(result: dict[str, Any]) -> None:
    say(f"MLflow:  {result['mlflow']}\nPrefect: {result['prefect']}")
