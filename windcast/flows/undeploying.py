"""Removes what `deploy` created for a farm."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from prefect.client.orchestration import SyncPrefectClient, get_client

from windcast.config import load_farm
from windcast.config.farm import FarmLike
from windcast.errors import ConfigError
from windcast.findings import as_keys, note
from windcast.flows.deployments import OUR_FLOWS, alarm_automation_name, dead_run_automation, farm_deployments
from windcast.operations.status.records import note_deployment


def undeploy(farms: Sequence[FarmLike]) -> dict[str, Any]:
    """Each of `farms` is a farm or its name. All are checked before any is removed."""
    deployments, findings = [], []
    with get_client(sync_client=True) as client:
        names = list(dict.fromkeys(_farm_name(client, each) for each in farms))
        automations = []
        for name in names:
            automations += _remove_automation(client, alarm_automation_name(name))
            if not (found := farm_deployments(client, name)):
                findings.append(note("not_deployed", f"{name} is not deployed on this Prefect server."))
                continue
            for deployment in found:
                client.delete_deployment(deployment.id)
                deployments.append(f"{client.read_flow(deployment.flow_id).name}/{deployment.name}")
            findings += note_deployment(name, [])
        if not client.read_deployments(flow_filter=OUR_FLOWS, limit=1):
            automations += _remove_automation(client, dead_run_automation().name)
    return {"deployments": sorted(deployments), "automations": automations} | as_keys(findings)


def _farm_name(client: SyncPrefectClient, given: FarmLike) -> str:
    if not isinstance(given, str | PathLike) or Path(given).expanduser().is_file():
        return load_farm(given).name
    if not farm_deployments(client, str(given)):
        raise ConfigError(f"{given} is neither a farm file nor the name of a deployed farm.")
    return str(given)


def _remove_automation(client: SyncPrefectClient, name: str) -> list[str]:
    found = [each for each in client.read_automations_by_name(name) if each.name == name]
    for automation in found:
        client.delete_automation(automation.id)
    return [automation.name for automation in found]
