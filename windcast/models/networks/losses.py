"""Losses of an output (n, leads, levels) against a target (n, leads) that may have holes."""

from collections.abc import Callable, Sequence

from torch import Tensor

Loss = Callable[[Tensor, Tensor], Tensor]


def make_loss(name: str, levels: Sequence[float] = (), bounded: bool = False) -> Loss:
    """`pinball`, `mse` or `mae`, as the mean over the known targets.

    If `bounded`, forecasts get clipped to [0, 1], so going past a target on that bound costs nothing.
    A network then finds calms and rated power exactly.
    """

    def loss(output: Tensor, target: Tensor) -> Tensor:
        known = ~target.isnan()
        actual = target.nan_to_num()[..., None]
        error = (actual - output) * known[..., None]
        if bounded:
            error = error.masked_fill((actual == 0) & (output < 0) | (actual == 1) & (output > 1), 0.0)
        if name == "pinball":
            cost = error * (error.new_tensor(levels) - (error < 0).to(error.dtype))
        else:
            cost = error.square() if name == "mse" else error.abs()
        return cost.sum() / (known.sum().clamp(min=1) * output.shape[-1])

    return loss
