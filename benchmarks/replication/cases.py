"""Each paper's claim, the data that stand in for its own, and its further runs."""

from dataclasses import dataclass, field
from typing import Any, Literal

SEEDS = 5
CURVE = (0.25, 0.5, 1.0)  # shares of the trials and of the epochs


@dataclass(frozen=True)
class Case:
    system: str
    claim: str
    claimed: float  # the share of the rival's error that the paper's system removes
    figure: Literal["wape", "nmae", "nrmse"]  # of the claim
    rival: str  # the claim's baseline. It has the system's epochs and trials, or a search of its own
    baselines: tuple[str, ...]  # further entrants that get every seed
    farm: str
    start: str
    stop: str
    tunes_ablations: bool = True
    stations: tuple[str, ...] = ()
    changes: dict[str, Any] = field(default_factory=dict)
    further_horizon: str | None = None
    sensitivity_trials: int | None = None

    @property
    def loss(self) -> Literal["mae", "rmse"]:
        return "rmse" if self.figure == "nrmse" else "mae"


_CASES = [
    Case(
        system="bo-lstm",
        claim="WAPE 7.20 % against 9.28 % for ARIMAX",
        claimed=1 - 7.20 / 9.282,
        figure="wape",
        rival="arimax",
        baselines=("stepwise-lstm", "lstm"),
        farm="la-haute-borne-turbines",
        start="2014-01-13",
        stop="2014-01-19",
    ),
    Case(
        system="ngo-vmd-isao-lstm",
        claim="RMSE 1.747 against 4.309 for LSTM",
        claimed=1 - 1.747 / 4.309,
        figure="nrmse",
        rival="isao-lstm",
        baselines=("lstm", "vmd-lstm"),
        farm="yalova",
        start="2018-10-20",
        stop="2019-01-01",
    ),
    Case(
        system="tpe-vmd-tft",
        claim="24 h nMAE 4.0-4.6 % against 11.4-15.8 % for TFT",
        claimed=1 - (4.26 + 4.02 + 4.63 + 4.59) / (11.93 + 11.41 + 15.78 + 13.92),
        figure="nmae",
        rival="tpe-tft",
        baselines=(),
        farm="la-haute-borne-scada",
        start="2017-10-01",
        stop="2018-01-13",
        tunes_ablations=False,  # there are 24 pairs, at two horizons
        # The record is mostly gaps, so one model pools the turbines, and windows lie closer than usual.
        changes={"scope": "farm", "features.stride": "5h"},
        further_horizon="48h",
    ),
    Case(
        system="lstm-sco",
        claim="MSE 12.5 % under LSTM, on one of three farms",
        claimed=1 - (1 - 0.125) ** 0.5,
        figure="nrmse",
        rival="lstm",
        baselines=("bilstm", "mlp"),
        farm="gefcom2014-next-hour",
        start="2013-05-01",
        stop="2013-12-01",
    ),
    Case(
        system="stl-iaoa-itransformer",
        claim="Mean RMSE 16.29 against 19.82 for BP",
        claimed=1 - 16.29 / 19.82,
        figure="nrmse",
        rival="iaoa-mlp",
        baselines=("mlp", "itransformer"),
        farm="gefcom2014",
        start="2013-06-01",
        stop="2013-12-01",
        stations=("1",),
        sensitivity_trials=20,
    ),
]
CASES = {case.system: case for case in _CASES}
