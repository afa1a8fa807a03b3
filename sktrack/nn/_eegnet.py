"""The two EEGNet architectures, as torch modules.

Both take trials of shape (batch, n_channels, n_times) through two blocks and a dense layer:

    block 1: temporal filters, spatial filters    (batch, 16, n_times / pool_1)
    block 2: temporal filters over those signals  (batch, 16 or 32, n_times / pool_1 / pool_2)
    dense                                         (batch, n_classes)

Each block ends with batch normalisation, ELU, pooling and dropout. The sources are Table 1 of
Sameti et al. and EEGNet-8,2 of Lawhern et al. (2018). The layers have the papers' shapes and hold
the weights, but ``forward`` applies those in a quicker order.
"""

from typing import Any

from .._core import check_count, check_number, check_option
from ._fft import fft_conv1d, filtered_moments
from ._layers import Dropout, limit_norm
from ._torch import torch


class _EEGNet(torch.nn.Module):
    """What follows the convolutions of both blocks, and the checks of the sizes."""

    def __init__(
        self,
        n_times: int,
        kernel_lengths: tuple[int, int],
        pool_sizes: tuple[int, int],
        pooling: str,
        dropout: float,
    ) -> None:
        super().__init__()
        first = check_count(kernel_lengths[0], "kernel_length")
        second = check_count(kernel_lengths[1], "second_kernel_length")
        needed = max(first, pool_sizes[0] * max(second, pool_sizes[1]))
        if n_times < needed:
            raise ValueError(
                f"The trials have {n_times} samples, too few for the kernels: kernel_length="
                f"{first}, second_kernel_length={second} and pooling by {pool_sizes[0]} and "
                f"{pool_sizes[1]} need {needed}. Use longer trials, a higher sampling rate or "
                "shorter kernels, and check that X is (n_trials, n_channels, n_times)."
            )
        if check_number(dropout, "dropout", at_least=0) >= 1:
            raise ValueError(f"dropout must be below 1, but is {dropout:g}.")
        self.pooling = check_option(pooling, "pooling", ("max", "average"))
        self.pool_sizes = pool_sizes
        self.n_frames = n_times // pool_sizes[0] // pool_sizes[1]
        self.dropout = Dropout(dropout)

    def _finish_block(self, x: torch.Tensor, norm: torch.nn.Module, block: int) -> torch.Tensor:
        """Apply batch normalisation, ELU, pooling and dropout to (batch, n_filters, n_times)."""
        functional = torch.nn.functional
        size = (1, self.pool_sizes[block])
        # torch normalises and pools several times faster with the channels last in memory.
        x = norm(x.unsqueeze(2).contiguous(memory_format=torch.channels_last))
        if self.pooling == "max":
            # ELU is increasing, so it can wait until fewer samples are left.
            x = functional.elu(functional.max_pool2d(x, size))
        else:
            x = functional.avg_pool2d(functional.elu(x), size)
        return self.dropout(x.squeeze(2).contiguous())


class FullEEGNet(_EEGNet):
    r"""The network of Sameti et al., from (batch, n_channels, n_times) to class logits.

    The temporal filters :math:`a` and the spatial filters :math:`b` are linear, so they are folded
    into the one kernel :math:`k_{oc\tau} = \sum_f b_{ofc} a_{f\tau}` and applied by FFT. The
    parameters, outputs and gradients are those of the separate layers.

    Parameters
    ----------
    n_channels, n_times, n_classes : int
        The sizes of the input and output.
    kernel_length, second_kernel_length : int
        The lengths of the temporal filters in samples, before and after pooling by 2.
    pooling : {"max", "average"}
        The paper's table has the first, and its text the second.
    dropout : float
        The probability of dropping a value after each pooling.

    Examples
    --------
    >>> import torch
    >>> FullEEGNet(32, 330, 3)(torch.zeros(5, 32, 330)).shape
    torch.Size([5, 3])
    """

    def __init__(
        self,
        n_channels: int,
        n_times: int,
        n_classes: int,
        *,
        kernel_length: int = 64,
        second_kernel_length: int = 32,
        pooling: str = "max",
        dropout: float = 0.25,
    ) -> None:
        super().__init__(n_times, (kernel_length, second_kernel_length), (2, 8), pooling, dropout)
        self.temporal = torch.nn.Conv2d(1, 16, (1, kernel_length), bias=False)
        self.spatial = torch.nn.Conv2d(16, 16, (n_channels, 1), bias=False)
        self.spatial_norm = torch.nn.BatchNorm2d(16)
        self.summary = torch.nn.Conv1d(16, 32, second_kernel_length, bias=False)
        self.summary_norm = torch.nn.BatchNorm2d(32)
        self.dense = torch.nn.Linear(32 * self.n_frames, n_classes)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        """Return the logits, of shape (batch, n_classes)."""
        temporal = self.temporal.weight[:, 0, 0]  # a: (16, kernel_length)
        spatial = self.spatial.weight[..., 0]  # b: (16 outputs, 16 temporal filters, n_channels)
        kernel = spatial.mT @ temporal  # k: (16, n_channels, kernel_length)
        x = self._finish_block(fft_conv1d(x, kernel), self.spatial_norm, 0)
        x = self._finish_block(fft_conv1d(x, self.summary.weight), self.summary_norm, 1)
        return self.dense(x.flatten(1))

    def constrain(self) -> None:
        """Limit the norm of every convolutional filter to 2. Call it after each update."""
        for layer in (self.temporal, self.spatial, self.summary):
            limit_norm(layer.weight, 2.0)


class SeparableEEGNet(_EEGNet):
    """EEGNet-8,2 of Lawhern et al., from (batch, n_channels, n_times) to class logits.

    The spatial filters are applied before the temporal ones, so 16 signals are filtered instead of
    8 per channel. The batch normalisation between them gets its statistics from the spectrum of
    the input. The parameters, outputs and gradients are those of the separate layers.

    Parameters
    ----------
    n_channels, n_times, n_classes : int
        The sizes of the input and output.
    kernel_length, second_kernel_length : int
        The lengths of the temporal filters in samples, before and after pooling by 4.
    pooling : {"average", "max"}
        The paper has the first.
    dropout : float
        The probability of dropping a value after each pooling.

    Examples
    --------
    >>> import torch
    >>> SeparableEEGNet(64, 128, 2)(torch.zeros(5, 64, 128)).shape
    torch.Size([5, 2])
    """

    def __init__(
        self,
        n_channels: int,
        n_times: int,
        n_classes: int,
        *,
        kernel_length: int = 64,
        second_kernel_length: int = 16,
        pooling: str = "average",
        dropout: float = 0.25,
    ) -> None:
        super().__init__(n_times, (kernel_length, second_kernel_length), (4, 8), pooling, dropout)
        self.temporal = torch.nn.Conv2d(1, 8, (1, kernel_length), bias=False)
        self.temporal_norm = torch.nn.BatchNorm2d(8)
        self.spatial = torch.nn.Conv2d(8, 16, (n_channels, 1), groups=8, bias=False)
        self.spatial_norm = torch.nn.BatchNorm2d(16)
        self.depthwise = torch.nn.Conv1d(16, 16, second_kernel_length, groups=16, bias=False)
        self.pointwise = torch.nn.Conv1d(16, 16, 1, bias=False)
        self.summary_norm = torch.nn.BatchNorm2d(16)
        self.dense = torch.nn.Linear(16 * self.n_frames, n_classes)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        """Return the logits, of shape (batch, n_classes)."""
        temporal = self.temporal.weight[:, 0, 0]  # (8, kernel_length)
        spatial = self.spatial.weight[:, 0, :, 0]  # (16, n_channels), two per temporal filter
        gain, shift = self._temporal_norm_as_affine(x, temporal)
        # spatial @ (gain * (temporal * x) + shift) = (gain * temporal) * (spatial @ x) + offset
        kernels = (gain[:, None] * temporal).repeat_interleave(2, dim=0)
        offsets = shift.repeat_interleave(2) * spatial.sum(1)
        x = fft_conv1d(spatial @ x, kernels) + offsets[:, None]
        x = self._finish_block(x, self.spatial_norm, 0)

        x = self.pointwise.weight[..., 0] @ fft_conv1d(x, self.depthwise.weight[:, 0])
        x = self._finish_block(x, self.summary_norm, 1)
        return self.dense(x.flatten(1))

    def _temporal_norm_as_affine(
        self, x: torch.Tensor, kernels: torch.Tensor
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """Return the gain and shift, per filter, with which batch normalisation acts on a batch.

        In training this also updates the running statistics, as the layer itself would.
        """
        norm: Any = self.temporal_norm
        mean, variance = norm.running_mean, norm.running_var
        if self.training:
            mean, variance = filtered_moments(x.flatten(0, 1), kernels)
            with torch.no_grad():
                norm.running_mean.lerp_(mean, norm.momentum)
                norm.running_var.lerp_(variance * x.numel() / (x.numel() - 1), norm.momentum)
                norm.num_batches_tracked += 1
        gain = norm.weight * torch.rsqrt(variance + norm.eps)
        return gain, norm.bias - gain * mean

    def constrain(self) -> None:
        """Limit the spatial filters to norm 1, and the dense ones to 0.25, after an update."""
        limit_norm(self.spatial.weight, 1.0)
        limit_norm(self.dense.weight, 0.25)
