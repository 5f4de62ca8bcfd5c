"""What all stages share: a job knows its cache key, and its task gives the name of a stored output."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

from prefect import Task, task

from windcast._support import workers
from windcast._support.plugins import plugin_versions
from windcast.config import Farm
from windcast.data.dataset import FarmData
from windcast.errors import WindcastError
from windcast.storage.digests import code_version, digest_value, library_version
from windcast.storage.store import Ref, Store
from windcast.tasks.placement import CPU, GPU, Peers, log, own_tags, whereabouts

COMMON_PACKAGES = ("_support", "config", "storage", "tasks")
DATA_PACKAGES = ("reading", "notices", "weather", "data")
_FILE_LIBRARIES = ("chardetng-py", "python-calamine", "webencodings")
DATA_LIBRARIES = ("numpy", "pandas", "pyarrow", "scikit-learn", "scipy", "tzdata", *_FILE_LIBRARIES)


@dataclass(frozen=True)
class Job(ABC):
    store: Store
    farm: Farm

    stage: ClassVar[str]
    packages: ClassVar[tuple[str, ...]]  # the subpackages whose code shapes the output
    libraries: ClassVar[tuple[str, ...]] = DATA_LIBRARIES  # likewise

    @abstractmethod
    def identity(self) -> Any:
        """All else that shapes the output: digests of the inputs, and the relevant config."""

    @abstractmethod
    def write(self, folder: Path, scratch: Path) -> None:
        """Write the output into `folder`."""

    @property
    def label(self) -> str:
        """What tells this job from others of its stage, in the Prefect UI."""
        return self.farm.name

    @property
    def shares_work(self) -> bool:
        """Whether it may send parts of a large farm to the other workers."""
        return False

    @property
    def needs_gpu(self) -> bool:
        return False

    @property
    def tag(self) -> str:
        return GPU if self.needs_gpu else CPU

    @cached_property
    def code(self) -> str:
        """Cached, so it travels to a worker as the flow's."""
        own = code_version(*COMMON_PACKAGES, *self.packages)
        return digest_value([own, plugin_versions(*self.packages)])

    @cached_property
    def name(self) -> str:
        libraries = [library_version(library) for library in self.libraries]
        return f"{self.stage}/{digest_value([self.identity(), self.code, libraries])}"

    def load_data(self, prepared: Ref) -> FarmData:
        return FarmData.load(self.store.folder(prepared), self.farm)

    def farm_keys(self, *keys: str) -> dict[str, Any]:
        return self.farm.model_dump(mode="json", include=set(keys))

    def on_worker(self) -> "Job":
        """The job with what only the worker that runs it can give it."""
        return self

    def run(self) -> str:
        if replace(self).code != self.code:
            raise WindcastError(
                "A worker has other code than the flow. Install one version of windcast and of each plug-in, "
                "and restart it."
            )
        log(f"Running on {whereabouts()}.")
        peers = Peers(CPU, "some stations").run if self.shares_work and own_tags() else None
        outside = workers.cluster.set(peers)
        try:
            return self.store.produce(self.name, self.on_worker().write).name
        finally:
            workers.cluster.reset(outside)


def stage_task(stage: str) -> Callable[[Callable[..., str]], Task]:
    """Make a function of one `job` the cached task of a stage."""
    return task(
        name=stage,
        cache_key_fn=lambda context, parameters: parameters["job"].name.replace("/", "-"),
        persist_result=True,
        result_serializer="json",  # the default is pickle, which runs code when read
    )
