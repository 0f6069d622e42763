import numpy as np
import pytest

from spectrum_survey.estimation.neural import kernel as network_kernel
from spectrum_survey.estimation.neural.inputs import turned

torch = pytest.importorskip("torch", reason="needs the 'train' extra")

from spectrum_survey_lab.training.model.kernel import krige  # noqa: E402
from spectrum_survey_lab.training.model.networks import Network  # noqa: E402

torch.set_num_threads(1)


def make_batch(counts, side):
    rng = np.random.default_rng(0)
    measured = np.array([rng.permutation(side**2) < count for count in counts]).reshape(-1, 1, side, side)
    kernel = rng.normal(0, 0.2, (len(counts), len(network_kernel.KERNEL_CHANNELS), side, side))
    kernel[:, :3] = np.exp(kernel[:, :3]) * np.reshape([1, 0.05, 0.01], (3, 1, 1))
    return rng.normal(size=measured.shape), measured, kernel


@pytest.mark.parametrize("view", range(1, 8))
def test_the_estimate_turns_and_flips_with_the_input(view):
    torch.manual_seed(0)
    network, inputs = Network("hybrid").eval(), np.random.default_rng(0).random((1, 4, 16, 24), dtype=np.float32)
    inputs[:, 1] = np.random.default_rng(1).choice([-1, 0, 0, 1], (16, 24))
    with torch.no_grad():
        for weights in network.parameters():
            weights += 0.02 * torch.randn_like(weights)  # the heads start near zero, and would hide a fault
        plain, other = (
            torch.cat(network.estimate(torch.from_numpy(each.copy()), alpha=1.0)).numpy()
            for each in (inputs, turned(inputs, view))
        )
    assert plain.std(axis=(1, 2, 3)).min() > 0.02
    np.testing.assert_allclose(other, turned(plain, view), atol=1e-3)


def test_training_kriges_as_the_estimator_does():
    residuals, measured, kernel = make_batch([70, 1, 20, 200, 18], 16)
    found = krige(*(torch.tensor(each, dtype=torch.float32) for each in (residuals, measured, kernel)))
    expected = [network_kernel.krige(*each) for each in zip(residuals[:, 0], measured[:, 0], kernel, strict=True)]
    np.testing.assert_allclose(found[:, 0], expected, atol=1e-3)


def test_the_gradient_of_the_kriging_matches_finite_differences():
    residuals, measured, kernel = (torch.tensor(each, dtype=torch.float64) for each in make_batch([2, 5], 3))
    assert torch.autograd.gradcheck(
        lambda values, covariance: krige(values, measured, covariance),
        (residuals.requires_grad_(), kernel.requires_grad_()),
    )
