"""The `windcast` command. Commands import what they need when they run, so that --help is instant."""


def main() -> None:
    import atexit
    import gc
    import sys

    gc.set_threshold(100_000)  # imports make many objects and next to no garbage
    atexit.register(gc.freeze)  # nor is any worth collecting at exit

    if sys.argv[1:2] in (["forecast"], ["status"], ["train"]):
        from windcast.cli.startup import import_xgboost_alone

        import_xgboost_alone()
    from windcast.cli.app import run

    run()
