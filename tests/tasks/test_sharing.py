from dataclasses import dataclass
from functools import partial

import pytest
from distributed import Client, LocalCluster

from tests.farms import make_farm
from windcast._support.workers import cluster, side_by_side
from windcast.storage.atomic import read_json, write_json
from windcast.storage.store import Store
from windcast.tasks.job import Job
from windcast.tasks.placement import own_tags


def cluster_of_this_thread():
    return cluster.get()


@dataclass(frozen=True)
class SharingJob(Job):
    stage, packages, shares_work = "sharing", (), True

    def identity(self):
        return None

    def write(self, folder, scratch):
        calls = [partial(lambda number: [number, own_tags()], number) for number in range(3)]
        write_json(folder / "ran.json", list(side_by_side(calls)))


@pytest.mark.parametrize("tags", [["gpu", "cpu"], ["gpu"]])
def test_a_task_sends_its_parts_to_cpu_workers_or_else_runs_them_on_its_own(tags, tmp_path):
    job = SharingJob(Store(tmp_path), make_farm())
    options = {"processes": False, "host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with LocalCluster(n_workers=0, threads_per_worker=1, **options) as workers, Client(workers) as client:
        for tag in tags:
            workers.new_spec["options"] = workers.new_spec["options"] | {"resources": {tag: 1}}
            workers.scale(len(workers.workers) + 1)
            client.wait_for_workers(len(workers.worker_spec))
        name = client.submit(job.run, resources={"gpu": 0.01}).result(timeout=60)
        assert client.submit(cluster_of_this_thread, resources={"gpu": 0.01}).result() is None
    assert read_json(tmp_path / name / "ran.json") == [[number, tags[-1:]] for number in range(3)]
