"""A linear form is a weighted sum of features, tuned in coordinates in which the features are uncorrelated."""

import torch
from torch import Tensor, nn

_RIDGE = 0.03


class LinearForm(nn.Module):
    """The form maps features [N, F] to their weighted sums [N], which are 0 while `theta` is 0.

    Features such as log count and entropy are nearly collinear. Once `calibrate` has whitened them, tuning needs far
    fewer steps, and one prior precision suits any feature's scale.
    """

    def __init__(self, size: int, precision: float) -> None:
        super().__init__()
        self.theta = nn.Parameter(torch.zeros(size))
        self.precisions = {"theta": precision}
        self.mean = nn.Buffer(torch.zeros(size))
        self.whitening = nn.Buffer(torch.eye(size))

    def calibrate(self, sample: Tensor) -> None:
        """Whiten the features on a `sample` [N, F] of where the dev text meets them, and switch off constant ones."""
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
        """These are the weights [F] of the features before whitening."""
        return self.whitening @ self.theta

    def forward(self, features: Tensor) -> Tensor:
        coefficients = self.coefficients
        return features.to(coefficients.dtype) @ coefficients - self.mean @ coefficients
