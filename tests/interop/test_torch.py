"""`Denoiser` keeps the conventions of PyTorch's modules and of DeepInverse's denoisers."""

import copy

import pytest
from samples import photograph, random

torch = pytest.importorskip("torch", reason="needs the training extra")

from pylops_dadcf.torch import Denoiser  # noqa: E402

X = torch.tensor(photograph(24, colour=True)[..., :2] + 0.1 * random((24, 24, 2)))
X = X.permute(2, 0, 1)[None].float()


@pytest.fixture(scope="module")
def module():
    return Denoiser(quick=True)


@pytest.fixture(scope="module")
def expected(module):
    return module(X, 0.1).detach()


def test_a_sigma_of_zero_changes_nothing_and_other_keywords_are_ignored(module, expected):
    x, sigma = torch.cat([X, X]).requires_grad_(), torch.tensor([0.0, 0.1], requires_grad=True)
    clean = module(x, sigma, physics=None)
    assert torch.equal(clean[0], X[0])
    torch.testing.assert_close(clean[1:], expected)
    slopes = torch.autograd.grad(clean.square().sum(), (x, sigma))
    assert all(each.isfinite().all() for each in slopes)


@pytest.mark.parametrize("sigma", [-0.1, float("nan"), torch.tensor(-0.1), torch.ones(3)])
def test_a_bad_sigma_is_refused(module, sigma):
    with pytest.raises(ValueError, match="sigma must"):
        module(X, sigma)


def test_it_compiles_to_one_graph(module, expected):
    compiled = torch.compile(module, fullgraph=True, backend="eager")
    torch.testing.assert_close(compiled(X, 0.1), expected)


@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16])
def test_half_precision(module, expected, dtype):
    for each in module, copy.deepcopy(module).to(dtype):
        clean = each(X.to(dtype), 0.1)
        assert clean.dtype == dtype
        torch.testing.assert_close(clean.float(), expected, atol=2 * torch.finfo(dtype).eps, rtol=0)
        assert each(1000 * X.to(dtype), 0.01).isfinite().all()
    with torch.autocast("cpu", dtype):
        torch.testing.assert_close(module(X, 0.1), expected)


def test_another_default_type(expected):
    torch.set_default_dtype(torch.float64)
    try:
        double = Denoiser(quick=True)
        clean = double(X.double(), 0.1)
    finally:
        torch.set_default_dtype(torch.float32)
    assert {each.dtype for each in double.parameters()} == {torch.float64}
    torch.testing.assert_close(clean.float(), expected)


def test_another_default_device(module, expected):
    with torch.device("meta"):  # Like a GPU's, its tensors cannot be mixed with the CPU's.
        elsewhere = Denoiser(quick=True)
        torch.testing.assert_close(module(X, 0.1), expected)
    assert all(each.is_meta for each in (*elsewhere.parameters(), *elsewhere.buffers()))
    assert elsewhere(X.to("meta"), 0.1).shape == X.shape


def test_a_replica_as_data_parallel_makes_them(module, expected):
    replica = copy.deepcopy(module)
    for part in replica.modules():
        for name, weight in list(part.named_parameters(recurse=False)):
            delattr(part, name)
            setattr(part, name, weight.detach())
    assert not list(replica.parameters())
    torch.testing.assert_close(replica(X, 0.1), expected)


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a GPU")
def test_data_parallel_on_gpus(module, expected):
    parallel = torch.nn.DataParallel(copy.deepcopy(module).cuda())
    clean = parallel(torch.cat([X, X]).cuda(), 0.1)
    torch.testing.assert_close(clean[1:].cpu(), expected, atol=1e-3, rtol=0)
