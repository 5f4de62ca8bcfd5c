"""One file a method. Each defines `Settings` and `build(settings, steps_per_day) -> Decomposer`."""
