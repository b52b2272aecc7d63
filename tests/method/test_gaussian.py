import numpy as np
import pytest
from scipy.stats import multivariate_normal

from shm_ops.errors import BaselineError
from shm_ops.method.gaussian import Gaussian, expected_delay, fit_gaussian, kl_divergence
from tests.support import equations


def some_gaussian(seed):
    rng = np.random.default_rng(seed)
    root = rng.standard_normal((4, 8))
    return Gaussian(rng.standard_normal(4), root @ root.T)


def test_density_matches_scipy():
    g, x = some_gaussian(0), np.random.default_rng(1).standard_normal((20, 4))
    assert g.log_density(x) == pytest.approx(multivariate_normal(g.mean, g.covariance).logpdf(x))


def test_kl_is_the_papers_formula_and_the_mean_log_ratio_under_f():
    f, g = some_gaussian(0), some_gaussian(1)
    x = np.random.default_rng(2).multivariate_normal(f.mean, f.covariance, 100_000)
    kl = kl_divergence(f, g)
    assert kl == pytest.approx(equations.kl((f.mean, f.covariance), (g.mean, g.covariance)))
    assert kl == pytest.approx((f.log_density(x) - g.log_density(x)).mean(), rel=0.02)
    assert kl_divergence(g, g) == pytest.approx(0, abs=1e-12)


def test_features_in_very_different_units_are_not_singular():
    x = np.random.default_rng(0).standard_normal((200, 3)) * [1e-9, 1, 1e9]
    assert np.cov(fit_gaussian(x).whiten(x).T) == pytest.approx(np.eye(3), abs=1e-9)


def test_too_few_windows_are_refused():
    with pytest.raises(BaselineError, match=r"8 usable windows.*at least 9"):
        fit_gaussian(np.random.default_rng(0).standard_normal((8, 7)))


@pytest.mark.parametrize("last", [lambda x: 0.1, lambda x: x[:, 0] - 2 * x[:, 1]])
def test_a_constant_or_dependent_feature_is_refused(last):
    x = np.random.default_rng(0).standard_normal((100, 3))
    x[:, 2] = last(x)
    with pytest.raises(BaselineError, match=r"constant.*or is a combination"):
        fit_gaussian(x)


def test_with_no_change_the_delay_is_the_priors_alone():
    assert expected_delay(0.0, rho=0.5, alpha=2.0**-10) == pytest.approx(10)
