"""The simulated accelerator computes like a CPU, fails like a GPU and counts waits and copies."""

import copy

import numpy as np
import pytest
import torch
from accelerator import simulated
from torch import nn


@pytest.fixture(params=[True, False], ids=["like-cuda", "like-mps"])
def sim(request):
    with simulated(float64=request.param) as sim:
        yield sim


def data(device):
    return torch.tensor([3.0, 1.0, 1.0, 2.0], device=device), torch.as_tensor([0, 0, 2, 3], device=device)


class Square(torch.autograd.Function):
    @staticmethod
    def forward(ctx, x):
        ctx.save_for_backward(x)
        return x * x

    @staticmethod
    def backward(ctx, grad):
        return grad * ctx.saved_tensors[0] * torch.tensor(2.0, device=grad.device)


def compute(device):
    x, i = data(device)
    y = torch.zeros(6, device=device)
    y[1:5].add_(x)
    y[0], y[[1, 2]], y[y > 6] = 7, x[:2], 5.0
    torch.cumsum(x[:2], 0, out=y[4:])
    return [
        *(y, torch.add(x, 1, out=x.new_empty(0))[1:], x.clone().unsqueeze_(0), x.new_tensor([1, 2])),
        *(torch.from_numpy(np.arange(3)).to(device), torch.arange(3, device=device), x * torch.tensor(2.0)),
        *(*x.sort(), *i.int().unique_consecutive(return_counts=True), torch.searchsorted(i, i), i.bincount()),
        *(x.index_select(0, i), x.clone().index_add_(0, i, x), x.clone().index_copy_(0, i[1:], x[1:])),
        *(x.clone().scatter_reduce_(0, i, x, "amax"), torch.where(x > 1, x, 0.0), x[torch.tensor([1, 0])]),
        *(torch.zeros_like(torch.ones(2), device=device), x.new_ones(2, device="cpu").to(device)),
        *(torch.cat([x, x]), torch.stack([x, x]) @ x, x.softmax(0), torch.einsum("i,j->ij", x, x)),
    ]


@pytest.mark.parametrize("mode", [torch.enable_grad, torch.no_grad, torch.inference_mode])
def test_results_match_the_cpu(sim, mode):
    with mode():
        for got, expected in zip(compute(sim.device), compute("cpu"), strict=True):
            assert (got.device, got.shape) == (sim.device, expected.shape)
            assert got.tolist() == expected.tolist()


@pytest.mark.parametrize(
    "mistake",
    [
        lambda x, i: x + torch.ones(4),
        lambda x, i: torch.ones(4) + x[0],
        lambda x, i: torch.tensor(0.0).add_(x[0]),
        lambda x, i: torch.stack([x[0], torch.tensor(0.0)]),
        lambda x, i: torch.ones(4)[i],
        lambda x, i: x.index_select(0, i.cpu()),
        lambda x, i: x.__setitem__(i, torch.ones(4)),
        lambda x, i: torch.searchsorted(i, i.cpu()),
        lambda x, i: torch.rand(2, device=x.device, generator=torch.Generator()),
        lambda x, i: torch.randperm(2, device=x.device, generator=torch.Generator()),
        lambda x, i: x.numpy(),
        lambda x, i: np.asarray(x),
    ],
)
def test_mistakes_are_caught(sim, mistake):
    with pytest.raises((RuntimeError, TypeError), match=r"same device|for generator|to numpy"):
        mistake(*data(sim.device))


@pytest.mark.parametrize(
    "make",
    [
        lambda d: torch.zeros(1, dtype=torch.float64, device=d),
        lambda d: torch.tensor([1.0], dtype=torch.float64, device=d),
        lambda d: torch.from_numpy(np.ones(1)).to(d),
        lambda d: torch.ones(1, device=d).sum(dtype=torch.float64),
    ],
)
def test_float64_is_optional(make):
    with simulated() as sim:
        assert make(sim.device).dtype == torch.float64
    with simulated(float64=False) as sim, pytest.raises(TypeError, match="float64"):
        make(sim.device)


@pytest.mark.parametrize(
    ("action", "syncs", "transfers"),
    [
        (lambda x, i: (x[i] + 1).sort(), 0, 0),
        (lambda x, i: (x[0].item(), bool(x[0]), int(i[0])), 3, 0),
        (lambda x, i: (x.tolist(), x.cpu(), torch.empty(4).copy_(x)), 3, 3),
        (lambda x, i: (torch.ones(1).to(x.device), torch.tensor([1], device=x.device)), 0, 2),
        (lambda x, i: (x.nonzero(), x[x > 1], x.masked_select(x > 1)), 3, 0),
        (lambda x, i: (i.int().unique(), i.int().unique_consecutive(), i.bincount(), x.repeat_interleave(i)), 4, 0),
        (lambda x, i: (x.repeat_interleave(i, output_size=5), x.repeat_interleave(2)), 0, 0),
        (lambda x, i: x.__setitem__(x > 1, 0.0), 0, 0),
    ],
)
def test_counters(sim, action, syncs, transfers):
    x, i = data(sim.device)
    sim.syncs = sim.transfers = 0
    action(x, i)
    assert (sim.syncs, sim.transfers) == (syncs, transfers)


def test_autograd_through_the_host(sim):
    x = data(sim.device)[0].requires_grad_()
    y = Square.apply(x).to("cpu", torch.float64).cumsum(0).to(sim.device, torch.float32)
    (grad,) = torch.autograd.grad(y[-1], x)
    assert (grad.device, grad.tolist()) == (sim.device, [6, 2, 2, 4])


def fit(device, optimiser):
    model = nn.ParameterList([torch.zeros(4)])
    model.register_buffer("target", data("cpu")[0])
    step = optimiser(model.parameters(), lr=0.5).step
    model.to(device)

    def closure():
        model.zero_grad()
        loss = (model[0] - model.target).square().sum()
        loss.backward()
        return loss

    step(closure)
    assert model[0].device == model.target.device == torch.device(device)
    return copy.deepcopy(model).cpu()[0].detach()


@pytest.mark.parametrize("optimiser", [torch.optim.Adam, torch.optim.LBFGS])
def test_modules_train_and_the_cpu_is_unaffected(optimiser):
    before = fit("cpu", optimiser)
    assert before.min() > 0
    for float64 in (True, False):
        with simulated(float64) as sim:
            torch.testing.assert_close(fit(sim.device, optimiser), before)
    assert fit("cpu", optimiser).equal(before)
    with torch.random.fork_rng():
        torch.manual_seed(0)
