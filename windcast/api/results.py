"""What the API's functions return."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from windcast.errors import WindcastError
from windcast.findings import as_keys, findings_in

if TYPE_CHECKING:
    import pandas as pd


class Result(dict[str, Any]):
    """The keys that the command prints with --json. Each is an attribute too: `result.warnings`.

    `degraded` is true where the command exits 3. `findings` says why, worst first: each has a `kind`, a
    `severity`, a `place` and a `text`. `warnings` has their texts.

    A function that scores forecasts also gives the DataFrames `table` and `scores`.

    Each table's `attrs`, which `to_parquet` keeps, hold those three, `models` (each station's recipes) and
    the first `origin`.
    """

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"This result has no {name!r}. It has: {', '.join(self)}.")
        return self[name]

    @cached_property
    def table(self) -> "pd.DataFrame":
        """A row for each recipe, station, origin and lead, with `actual`, in the farm's unit."""
        import pandas as pd

        return self.described(pd.read_parquet(self.forecasts))

    @cached_property
    def scores(self) -> "pd.DataFrame":
        """A row for each recipe, best first. docs/reference/scores.md defines the columns."""
        import pandas as pd

        scores = pd.DataFrame(self.leaderboard)
        scores.attrs = self.table.attrs
        return scores

    @cached_property
    def references(self) -> "pd.DataFrame":
        """A row for each recipe and reference. docs/reference/scores.md defines the columns."""
        import pandas as pd

        return pd.DataFrame(self.get("references", []))

    def described(self, table: "pd.DataFrame") -> "pd.DataFrame":
        """The table, with this result's findings in its `attrs`. They are JSON, as `to_parquet` needs."""
        table.attrs = as_keys(findings_in(self)) | {"models": {}, "origin": None}
        if "recipe" in table and len(table):
            recipes = table.groupby("station", observed=True)["recipe"].unique()
            table.attrs |= {
                "models": recipes.map(list).to_dict(),
                "origin": table["origin"].min().isoformat(),
            }
        return table

    def written(self, out: Path | None) -> Self:
        """This result with the key `out`, after its table has been written there if that is a path."""
        from windcast.data.writing import write_table

        if out:
            write_table(self.table, out)
        self["out"] = out
        return self


class PartlyFailedError(WindcastError):
    """Some farms, entrants of a study or partitions failed. `result` holds what the others gave."""

    exit_code = 1

    def __init__(self, message: str, result: Result | None = None) -> None:
        super().__init__(message)
        self.result = result or Result()
