"""The `windcast` command. Commands import what they need when they run, so that --help is instant."""


def main() -> None:
    from windcast.cli.app import run

    run()
