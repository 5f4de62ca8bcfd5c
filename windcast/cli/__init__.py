"""The `windcast` command. Commands import what they need when they run, so that --help is instant."""


def main() -> None:
    import atexit
    import gc
    import sys

    from windcast._support.environment import set_defaults

    gc.set_threshold(100_000)  # imports make many objects and next to no garbage
    atexit.register(gc.freeze)  # nor is any worth collecting at exit

    command = "".join(sys.argv[1:2])
    if command in ("forecast", "scenarios", "serve", "status"):
        set_defaults(OPENBLAS_NUM_THREADS="1")  # on one origin's small matrices, further threads only spin
    if command in ("forecast", "status", "train"):
        from windcast._support.startup import import_xgboost_alone

        import_xgboost_alone()
    from windcast.cli.app import run

    run()
