"""A weighted sum of features, tuned in coordinates in which the features are uncorrelated."""

import torch
from torch import Tensor, nn

_RIDGE = 0.03


class LinearForm(nn.Module):
    """features [N, F] to [N]. `theta` = 0 gives 0.

    Features such as log count and entropy are nearly collinear. Once `calibrate` has whitened them, tuning needs far
    fewer steps, and one prior precision suits any feature's scale.
    """

    def __init__(self, size: int, precision: float) -> None:
        super().__init__()
        self.theta = nn.Parameter(torch.zeros(size))
        self.precisions = {"theta": precision}
        self.mean: Tensor
        self.whitening: Tensor
        self.register_buffer("mean", torch.zeros(size))
        self.register_buffer("whitening", torch.eye(size))

    def calibrate(self, sample: Tensor) -> None:
        """`sample` [N, F] has the features where the dev text meets them. A constant one is switched off."""
        if len(sample) < 2:
            self.whitening.zero_()
            return
        sample = sample.detach().cpu().double()
        mean, deviation = sample.mean(0), sample.std(0)
        scale = torch.where(deviation > 1e-5, 1 / deviation.clamp(min=0.02), 0)
        standard = (sample - mean) * scale
        values, vectors = torch.linalg.eigh(standard.T @ standard / len(sample))
        self.mean.copy_(mean.to(self.mean.dtype))
        self.whitening.copy_((scale[:, None] * (vectors * (values + _RIDGE).rsqrt()) @ vectors.T).to(self.mean.dtype))

    @property
    def coefficients(self) -> Tensor:
        """The weight of each feature as it is."""
        return self.whitening @ self.theta

    def forward(self, features: Tensor) -> Tensor:
        coefficients = self.coefficients
        return features.to(coefficients.dtype) @ coefficients - self.mean @ coefficients
