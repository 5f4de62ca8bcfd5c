"""Losses of an output (n, leads, levels) against a target (n, leads) that may have holes."""

from collections.abc import Callable, Sequence

from torch import Tensor

Loss = Callable[[Tensor, Tensor], Tensor]


def make_loss(name: str, levels: Sequence[float] = ()) -> Loss:
    """`pinball`, `mse` or `mae`, as the mean over the known targets."""

    def loss(output: Tensor, target: Tensor) -> Tensor:
        known = ~target.isnan()
        error = (target.nan_to_num()[..., None] - output) * known[..., None]
        if name == "pinball":
            cost = error * (error.new_tensor(levels) - (error < 0).to(error.dtype))
        else:
            cost = error.square() if name == "mse" else error.abs()
        return cost.sum() / (known.sum().clamp(min=1) * output.shape[-1])

    return loss
