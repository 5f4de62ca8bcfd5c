"""`windcast ui`."""

import sys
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
    """Open MLflow and Prefect on loopback, until Ctrl-C.

    Both ask for the password in the home's `secrets/login`, which is shown at a terminal.
    """
    import webbrowser
    from contextlib import suppress

    from windcast._support.children import stop_on_sigterm
    from windcast.runtime.interfaces import open_interfaces

    stop_on_sigterm()
    with suppress(KeyboardInterrupt), open_interfaces(mlflow_port, prefect_port) as interfaces:
        links = {"mlflow": interfaces.mlflow, "prefect": interfaces.prefect}
        finish(links | {"login_file": interfaces.login_file}, as_json, _show)
        if browser and sys.stdout.isatty():
            for url in (interfaces.prefect, interfaces.mlflow):
                webbrowser.open(url)
        interfaces.wait()


def _show(result: dict[str, Any]) -> None:
    say(f"MLflow:  {result['mlflow']}\nPrefect: {result['prefect']}")
    if file := result["login_file"]:
        # Output that goes to no terminal may end up in a log.
        password = file.read_text().strip() if sys.stdout.isatty() else f"the line in {file}"
        say(f"Sign in with any user name and this password: {password}")
