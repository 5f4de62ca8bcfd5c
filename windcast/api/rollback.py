"""`windcast.rollback`, which is also the command of that name."""

from windcast.api.arguments import FarmLike, OneOrMore, own_farm, texts
from windcast.api.calls import api_call
from windcast.api.results import Result


@api_call()
def rollback(
    farm_file: FarmLike, to: int | None = None, station: OneOrMore[str] = None, horizon: str | None = None
) -> Result:
    """Make each station's previous champion the champion again.

    That is the newest earlier champion that still loads. `--to` takes any version, also one that was refused.
    A version that was rolled back is not promoted again or used as a fallback, until `--to` names it.

    Args:
        farm_file: The farm's YAML file.
        to: This version. For several stations it must stem from one training.
            Default: the previous champion.
        station, horizon: As for `forecast`.

    Returns:
        `models`, each with its `name` and the versions that the champion moved `from` and `to`.

    Raises:
        InputError: There is no such version, or no previous champion.

    Example:
        >>> _ = windcast.train("farm.yaml", until="2024-02-08")
        >>> windcast.rollback("farm.yaml", to=1).models[0]["to"]
        1
    """
    from windcast.config import load_farm
    from windcast.operations.by_hand import roll_back

    return Result(roll_back(own_farm(load_farm(farm_file), horizon)[0], texts(station), to))
