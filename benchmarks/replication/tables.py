"""The tables of docs/replication.md, as Markdown."""

from collections.abc import Iterable, Sequence

import pandas as pd

from windcast.config import load_farm
from windcast.evaluation.comparison import BASELINE
from windcast.evaluation.details import MEASURED_INPUTS, RIDGE_TWIN, WHOLE_SERIES
from windcast.evaluation.scores import score

from .cases import CURVE
from .runs import PLAIN, Runs, Study
from .verdicts import Gain, Scores, more_budget, verdict

PARTS = ("twins", "claim", "leaks", "curve", "ablations", "horizon", "sensitivity", "cost")
SUMMARY = ("System", "Claim", "Here", "Gain", "Whole series", "Measured inputs", "Verdict", "More budget")
STUDIES = {"ablations", "horizon", "sensitivity"}  # the parts that need a Prefect server
_LABELS = {"wape": "WAPE %", "nmae": "nMAE %", "nrmse": "nRMSE %"}
_NOT_RUN = "not run"


def markdown(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [headers, ["---"] * len(headers), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines) + "\n"


class Paper:
    """A method for each of PARTS runs it and gives its table; nothing where the paper has no such part."""

    def __init__(self, runs: Runs, entrants: Sequence[str] = ()) -> None:
        self.runs, self.case, self.label = runs, runs.case, _LABELS[runs.case.figure]
        self.only = [self.case.system, *entrants] if entrants else []
        self.summary = dict.fromkeys(SUMMARY, _NOT_RUN)  # filled in by the parts
        self.summary |= {"System": f"`{self.case.system}`", "Claim": self._claimed}

    def twins(self) -> str:
        if (table := self.runs.ridge_twins()) is None:
            return ""
        scores, causal = self._scores([table]), self.case.system + RIDGE_TWIN
        against = PLAIN + RIDGE_TWIN if PLAIN + RIDGE_TWIN in scores.entrants else causal
        rows = [[name, _error(scores, name), _gain(scores, name, against)] for name in scores.entrants]
        return self._about(scores) + markdown(["Ridge regression", self.label, f"Gain over {against}"], rows)

    def claim(self) -> str:
        system, rival = self.case.system, self.case.rival
        entrants = [system, rival, *self.case.baselines]
        scores = self._scores([self.runs.forecasts(seed, entrants) for seed in self._seeds])
        gain = scores.gain(system, rival)
        self.summary |= {
            "Here": f"{self.label} {_error(scores, system)} against {_error(scores, rival)} for `{rival}`",
            "Gain": str(gain),
            "Verdict": verdict(gain, self.case.claimed),
        }
        recipes = [recipe for seed in self._seeds for recipe in self.runs.recipes(seed, entrants)]
        training = [
            {"recipe": recipe.name, **score(self.runs.backtests.training_forecasts(recipe), self.runs.farm)}
            for recipe in recipes
        ]
        return self._ranking(scores, pd.DataFrame(training))

    def leaks(self) -> str:
        """Gains are over the honest rival, or over the rival with the same leak where it has one."""
        system, rival, tables = self.case.system, self.case.rival, []
        self.summary |= dict.fromkeys(("Whole series", "Measured inputs"), "does not apply")
        for seed in self._seeds:
            if not (leaky := self.runs.leaky_forecasts(seed)):
                return ""
            tables.append(pd.concat([self.runs.forecasts(seed, [system, rival]), *leaky]))
        scores, rows = self._scores(tables), []
        leaky_rival = rival + MEASURED_INPUTS if rival + MEASURED_INPUTS in scores.entrants else rival
        for name in (each for each in scores.entrants if each != BASELINE):
            against = leaky_rival if name.endswith(MEASURED_INPUTS) else rival
            rows.append([f"`{name}`", _error(scores, name), f"`{against}`", _gain(scores, name, against)])
        for column, ending in (("Whole series", WHOLE_SERIES), ("Measured inputs", MEASURED_INPUTS)):
            if system + ending in scores.entrants:
                self.summary[column] = _error(scores, system + ending)
        return self._about(scores) + markdown(["Model", self.label, "Against", "Gain"], rows)

    def curve(self) -> str:
        pair, rows = [self.case.system, self.case.rival], []
        gains: list[Gain] = []
        for share in CURVE:
            scores = self._scores([self.runs.forecasts(seed, pair, share) for seed in self._seeds])
            gains.append(scores.gain(*pair))
            errors = [_error(scores, name) for name in pair]
            trials = self.runs.changes(share=share).get("tuning.trials", 0)
            rows.append([f"{share:g}", trials, *errors, gains[-1], verdict(gains[-1], self.case.claimed)])
        self.summary["More budget"] = more_budget(gains, self.case.claimed)
        headers = ["Share of trials and epochs", "Trials", *(f"`{name}`" for name in pair), "Gain", "Verdict"]
        return markdown(headers, rows) + f"\nMore budget: {self.summary['More budget']}.\n"

    def ablations(self) -> str:
        study = self.runs.study(self.runs.ablation_changes(), self.only)
        return self._study_table(study, self._scores([study.table]))

    def horizon(self) -> str:
        if not self.case.further_horizon:
            return ""
        longer = {"forecast.horizon": self.case.further_horizon}
        study = self.runs.study(self.runs.ablation_changes() | longer, self.only)
        scores = Scores([study.table], load_farm(self.runs.farm_file, longer), self.case.figure)
        return f"{self.case.further_horizon} ahead. " + self._study_table(study, scores)

    def sensitivity(self) -> str:
        if not self.case.sensitivity_trials:
            return ""
        study = self.runs.study(self.runs.changes(self.case.sensitivity_trials), name="sensitivity")
        return self._study_table(study, self._scores([study.table]))

    def cost(self) -> str:
        trial = self.runs.paper_trial()
        values = ", ".join(f"{key} {value:.3g}" for key, value in trial["values"].items())
        hours = trial["seconds"] * trial["fits"] / 3600
        row = [
            values or "its own",
            f"{trial['loss']:.4f}",
            f"{trial['seconds']:.0f}",
            trial["fits"],
            f"{hours:.1f}",
        ]
        headers = ["Settings", "Validation loss", "CPU seconds", "Fits of a seed", "CPU hours, projected"]
        return markdown(headers, [row])

    @property
    def _seeds(self) -> range:
        return range(self.runs.seeds)

    @property
    def _claimed(self) -> str:
        return (
            f"{self.case.claim}: a gain of {100 * self.case.claimed:.1f} % in {self.label.removesuffix(' %')}"
        )

    def _scores(self, tables: Sequence[pd.DataFrame]) -> Scores:
        return Scores(tables, self.runs.farm, self.case.figure)

    def _about(self, scores: Scores) -> str:
        rows, (start, stop) = scores.comparison, self.runs.period
        chance = (
            f"{scores.seeds} seeds and time; errors have their range" if scores.seeds > 1 else "time alone"
        )
        return (
            f"{self.case.farm}, {start} to {stop}: {len(rows):,} rows of {scores.losses.origins:,} origins."
            f" Left out, as a model lacked its inputs: {rows.unmatched:,}."
            f" 95 % intervals are over {chance}.\n\n"
        )

    def _study_table(self, study: Study, scores: Scores) -> str:
        table = self._ranking(scores, pd.read_csv(study.folder / "training_scores.csv"))
        return f"{table}\nScatter and box plots: {study.folder / 'report.html'}\n"

    def _ranking(self, scores: Scores, training: pd.DataFrame) -> str:
        system, figure = self.case.system, self.case.figure
        fitted = (100 * training.groupby("recipe")[figure].mean()).map("{:.2f}".format)
        rows = [
            [
                *(f"`{name}`", _error(scores, name), fitted.get(name, "")),
                *(_gain(scores, system, name), _gain(scores, name, BASELINE)),
            ]
            for name in sorted(scores.entrants, key=lambda name: scores.errors(name).mean())
        ]
        headers = [
            "Entrant",
            self.label,
            "In training",
            "The system's gain over it",
            "Its gain over persistence",
        ]
        return self._about(scores) + markdown(headers, rows)


def _error(scores: Scores, entrant: str) -> str:
    errors = scores.errors(entrant)
    spread = f" ({errors.min():.2f} to {errors.max():.2f})" if errors.min() < errors.max() else ""
    return f"{errors.mean():.2f}{spread}"


def _gain(scores: Scores, entrant: str, against: str) -> str:
    return "" if entrant == against else str(scores.gain(entrant, against))
