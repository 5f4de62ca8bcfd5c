"""`windcast.undeploy`, which is also the command of that name."""

from importlib import import_module

from windcast.api.arguments import FarmLike, OneOrMore, farms_in
from windcast.api.calls import api_call
from windcast.api.results import Result


@api_call()
def undeploy(farm_files: OneOrMore[FarmLike], profile: str | None = None) -> Result:
    """Remove farms' deployments and automations from Prefect. Their models and forecasts stay.

    Args:
        farm_files: One farm file or several. For a farm whose file is gone, its name.
        profile: As for `deploy`.

    Returns:
        The names of the `deployments` and `automations` that were removed, and `findings`.

    Raises:
        ConfigError: A farm file is wrong, or neither a file nor a deployed farm has that name.
        WindcastError: Prefect cannot be reached.

    Example:
        >>> _ = windcast.deploy("farm.yaml")
        >>> len(windcast.undeploy("farm.yaml").deployments)
        4
    """
    from windcast.runtime.prefect_server import prefect_api, prefect_profile

    with prefect_profile(profile), prefect_api(module := "windcast.flows.deployments"):
        return Result(import_module(module).undeploy(farms_in(farm_files)))
