"""A simulated accelerator, so that CUDA and MPS mistakes fail on a CPU.

    with simulated() as sim:
        torch.ones(3, device=sim.device).sum().item()
        assert sim.syncs == 1

Importing this module registers the device type `sim` for the whole process. Import it at the top of a test module:
autograd counts devices once, at its first backward pass. That breaks autograd on a real GPU, whose tests therefore
have a process of their own (`real_device.py`).
"""

import copy
import threading
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache

import torch
from torch.utils import backend_registration
from torch.utils._mode_utils import no_dispatch
from torch.utils._python_dispatch import TorchDispatchMode

CPU = torch.device("cpu")
INDEXING = {"index", "index_put", "index_put_", "_index_put_impl_"}
# Operations whose Python result or output shape depends on the data.
SYNCING = {"_local_scalar_dense", "equal", "allclose", "nonzero", "masked_select", "bincount"}
UNIQUE = {"_unique", "_unique2", "unique_dim", "unique_consecutive", "unique_dim_consecutive"}
SYNCING |= UNIQUE
# Operations of the kinds that we use for which native_functions.yaml of torch 2.13 lists no MPS kernel.
NOT_ON_MPS = {"take", "put_", "mode", "segment_reduce", "poisson", "binomial", "heaviside", "frexp", "logspace"}
NOT_ON_MPS |= {"linalg_lstsq", "linalg_eig", "_linalg_eigh", "_linalg_svd", "special_ndtri", "special_log_ndtr"}


@dataclass
class Simulation:
    device: torch.device
    syncs: int = 0  # times the host waited for a value from the device
    transfers: int = 0  # copies between host and device, in either direction
    thread: int = field(default_factory=threading.get_ident)


_active: list[Simulation] = []


def _count(syncs=0, transfers=0):
    for sim in _active:
        sim.syncs += syncs
        sim.transfers += transfers


class SimTensor(torch.Tensor):
    """Reports a `sim` device and keeps its values in the CPU tensor `_host`."""

    __torch_function__ = torch._C._disabled_torch_function_impl

    @staticmethod
    def __new__(cls, host, device):
        if device.index == 1 and host.dtype in (torch.float64, torch.complex128):
            raise TypeError(f"Cannot convert a tensor to float64: {device} doesn't support float64")
        self = torch.Tensor._make_wrapper_subclass(
            cls, host.shape, host.stride(), host.storage_offset(), dtype=host.dtype, device=device
        )
        self._host = host
        return self

    @classmethod
    def __torch_dispatch__(cls, func, types, args=(), kwargs=None):
        return _run(func, args, kwargs or {})

    def _follow_host(self):
        """Take on the layout of `_host` after `out=`, `resize_`, `squeeze_` and the like."""
        host = self._host
        layout = host.shape, host.stride(), host.storage_offset()
        if layout != (self.shape, self.stride(), self.storage_offset()):
            with torch.inference_mode(self.is_inference()), no_dispatch():
                torch.Tensor.data.__set__(self, SimTensor(host, self.device))

    @property
    def data(self):
        return torch.Tensor.data.__get__(self)

    @data.setter
    def data(self, value):
        torch.Tensor.data.__set__(self, value)
        self._host = value._host.detach()

    def numpy(self, *, force=False):
        if not force:
            raise TypeError(f"can't convert {self.device} device type tensor to numpy. Use Tensor.cpu() first.")
        return self.detach().cpu().numpy()

    def tolist(self):
        return self.detach().cpu().tolist()

    def __deepcopy__(self, memo):
        clone = memo[id(self)] = self.detach().clone().requires_grad_(self.requires_grad)
        clone.__dict__.update({k: copy.deepcopy(v, memo) for k, v in self.__dict__.items() if k != "_host"})
        return clone

    def __format__(self, spec):
        return format(self.item() if self.ndim == 0 else repr(self), spec)

    def __repr__(self):
        return f"{self._host!r} on {self.device}"


# Arguments and results nest only in lists and tuples. These two walk them several times as fast as torch's pytree.
def _tensors(tree):
    if isinstance(tree, list | tuple):
        return [x for branch in tree for x in _tensors(branch)]
    return (tree,) if isinstance(tree, torch.Tensor) else ()


def _mapped(function, tree):
    return type(tree)([_mapped(function, x) for x in tree]) if isinstance(tree, list | tuple) else function(tree)


@cache
def _arguments(func):
    """Whether the operation writes to each of its arguments, by name."""
    return {a.name: a.alias_info is not None and a.alias_info.is_write for a in func._schema.arguments}


@cache
def _is_composite(func):
    return func.has_kernel_for_dispatch_key(torch._C.DispatchKey.CompositeImplicitAutograd)


def _check_mps(name, inputs):
    """Refuse what MPS lacks, and what it does wrongly without a word."""
    if _active and threading.get_ident() != _active[-1].thread:
        raise RuntimeError(f"MPS must be used from one thread, but {name} came from another")
    if name in NOT_ON_MPS:
        raise NotImplementedError(f"The operator aten::{name} is not currently implemented for the MPS device")
    if name in UNIQUE and inputs[0].dtype == torch.int64:
        raise RuntimeError(f"MPS would cut the input of {name} to int32. Use the function in tensors/ops.py")


def _resolve(device):
    # A Python backend's current device is always 0, which is what `new_tensor` asks for on either flavour.
    return _active[-1].device if device.type == "sim" and not device.index and _active else device


def _check(func, name, args, kwargs, device):
    """Refuse what CUDA refuses, and count what makes it wait."""
    generator = kwargs.get("generator")
    if generator is not None and generator.device.type != "sim":
        raise RuntimeError(f"Expected a 'sim' device type for generator but found '{generator.device.type}'")
    if name.endswith("_like") or name.startswith("new_"):
        return  # the template may be anywhere
    arguments = _arguments(func)
    values = dict(zip(arguments, args, strict=False)) | kwargs
    for argument, value in values.items():
        written = arguments[argument]
        for x in _tensors(value):
            if name in INDEXING and argument == "indices" and x.device == CPU:
                _count(transfers=1)
                continue
            # A CPU scalar is an operand like a Python number, but never a destination, an index or a list member.
            operand = not (written or argument == "tensors" or "index" in argument)
            operand = operand and not (name in INDEXING and argument == "self")
            if x.device != device and not (x.device == CPU and x.ndim == 0 and operand):
                raise RuntimeError(
                    f"Expected all tensors to be on the same device, but found {device} and {x.device} "
                    f"(argument {argument} of {func})"
                )
    if name in INDEXING:
        indices = _tensors(args[1])
        masks = sum(isinstance(i, SimTensor) and i.dtype in (torch.bool, torch.uint8) for i in indices)
        fill = name != "index" and len(indices) == 1 and args[2].numel() == 1 and not values.get("accumulate")
        _count(syncs=0 if fill else masks)  # x[mask] = scalar is a masked_fill_
    elif name in SYNCING or (name == "repeat_interleave" and kwargs.get("output_size") is None):
        _count(syncs=1)


def _run(func, args, kwargs):
    """Run one ATen operation on the host tensors and put its results on the right device."""
    inputs = _tensors((*args, *kwargs.values()))
    source = next((x.device for x in inputs if isinstance(x, SimTensor)), CPU)
    target = _resolve(kwargs["device"]) if kwargs.get("device") else source
    if "sim" not in (source.type, target.type):
        return func(*args, **kwargs)
    if _is_composite(func):
        with _Mode():  # these arrive whole under inference mode
            return func._op_dk(torch._C.DispatchKey.CompositeImplicitAutograd, *args, **kwargs)

    name = func.overloadpacket.__name__
    if MPS in (source, target):
        _check_mps(name, inputs)
    if name in ("copy_", "_to_copy"):
        start, end = (args[1].device, args[0].device) if name == "copy_" else (args[0].device, target)
        _count(syncs=int(start != end == CPU), transfers=int(start != end))
    else:
        _check(func, name, args, kwargs, source if source.type == "sim" else target)

    def unwrap(x):
        if isinstance(x, torch.device) and x.type == "sim":
            return CPU
        return x._host if isinstance(x, SimTensor) else x

    result = func(*_mapped(unwrap, args), **{key: _mapped(unwrap, value) for key, value in kwargs.items()})
    originals = {id(unwrap(x)): x for x in inputs} if func._schema.is_mutable else {}

    def wrap(x):
        if id(x) in originals:
            original = originals[id(x)]
            if isinstance(original, SimTensor):
                original._follow_host()
            return original
        return SimTensor(x, target) if isinstance(x, torch.Tensor) and target.type == "sim" else x

    if func.is_view and args[0].is_inference() != torch.is_inference_mode_enabled():
        with torch.inference_mode(args[0].is_inference()):  # a view is of the same kind as its base
            return _mapped(wrap, result)
    return _mapped(wrap, result)


class _Mode(TorchDispatchMode):
    @classmethod
    def _should_skip_dynamo(cls):
        return False  # nothing is compiled, and importing the compiler takes seconds

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        return _run(func, args, kwargs or {})


class _Backend(backend_registration._DummyBackendModule):
    def is_available(self):
        return False  # keeps optimisers, data loaders and automatic device choice away from it

    def device_count(self):
        return 0  # so torch.random.fork_rng has no state to save: random numbers come from the CPU


def _register():
    backend_registration._setup_privateuseone_for_python_backend("sim", _Backend())
    # torch.tensor(..., device=) and list indices bypass dispatch modes, so their copy needs backend kernels.
    library, aten = torch.library.Library("aten", "IMPL"), torch.ops.aten
    for op in (aten.empty.memory_format, aten.empty_strided.default):
        library.impl(op, lambda *args, op=op, **kwargs: _run(op, args, kwargs), "PrivateUse1")
    library.impl("_copy_from", lambda src, dst, _=False: _run(aten.copy_.default, (dst, src), {}), "PrivateUse1")
    return library


_library = _register()  # the kernels last as long as this reference
MPS = torch.device("sim", 1)


@contextmanager
def simulated(float64=True):
    """Yield a `Simulation` of CUDA (`sim:0`) or, with `float64=False`, of MPS (`sim:1`)."""
    sim = Simulation(torch.device("sim", 0 if float64 else 1))
    swap = torch.__future__.get_swap_module_params_on_conversion()
    # Module.to must keep each parameter's identity although its Python class changes.
    torch.__future__.set_swap_module_params_on_conversion(True)
    _active.append(sim)
    try:
        # Backward runs on this thread: autograd has no worker for a Python backend's second device.
        with torch.autograd.set_multithreading_enabled(False), _Mode():
            yield sim
    finally:
        _active.pop()
        torch.__future__.set_swap_module_params_on_conversion(swap)
