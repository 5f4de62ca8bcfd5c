"""`windcast.promote`, which is also the command of that name."""

from windcast.api.arguments import FarmLike, OneOrMore, own_farm, texts
from windcast.api.calls import api_call
from windcast.api.results import Result


@api_call()
def promote(
    farm_file: FarmLike, to: int | None = None, station: OneOrMore[str] = None, horizon: str | None = None
) -> Result:
    """Make each station's challenger the champion.

    It takes the challengers that were kept on purpose, or if there are none, those that a training refused.
    If one of them does not load or fit the farm file, no alias moves. `rollback` undoes it.

    Args:
        farm_file: The YAML file of a farm or a portfolio.
        to: This version, at one horizon. For several stations it must stem from one training.
        station: One station or several. Default: all.
        horizon: Only this one of the farm file's further `horizons`. Default: all; with `to`, the main one.

    Returns:
        `models`, each with its `name` and the versions that the champion moved `from` and `to`.

    Raises:
        InputError: There is no challenger or no such version, or it cannot serve.

    Example:
        >>> _ = windcast.train("farm.yaml", until="2024-02-08", promote=False)
        >>> windcast.promote("farm.yaml", to=1).models[0]["to"]
        1
    """
    from windcast.operations.by_hand import promote

    return Result(promote(own_farm(farm_file, horizon)[0], texts(station), to))
