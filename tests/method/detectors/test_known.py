import numpy as np
import pytest

from shm_ops.errors import InputError
from shm_ops.method.detectors.base import DetectorSettings
from shm_ops.method.detectors.known import Known, KnownModel
from shm_ops.method.gaussian import Gaussian
from tests.support import equations
from tests.support.equations import rows_of


def baseline(count=100):
    return rows_of(np.random.default_rng(0).standard_normal((count, 2)) @ [[1, 0.5], [0, 2]])


def unit_shift(shift, **settings):
    g, f = (Gaussian(np.array([mean]), np.eye(1)) for mean in (0.0, shift))
    return Known(DetectorSettings(**settings)), KnownModel(g, f, 1000, 3600.0)


def first_alarm(detector, model, x):
    _, evidence = detector.update(model, detector.start(model), rows_of(x[:, None]))
    return np.append(np.flatnonzero(evidence.log_odds >= detector.thresholds.alarm), len(x))[0]


@pytest.mark.parametrize("rho", [1e-5, 0.2])
def test_matches_the_equations_read_literally(rho):
    f = (np.array([2.0, -1.0]), np.array([[2.0, 0.3], [0.3, 1.0]]))
    detector = Known(DetectorSettings(rho=rho, damaged_mean=f[0], damaged_covariance=f[1]))
    model = detector.fit(baseline())
    g = (baseline().values.mean(axis=0), np.cov(baseline().values.T))
    x = np.vstack([baseline().values[:20], np.random.default_rng(1).multivariate_normal(*f, 20)])
    _, evidence = detector.update(model, detector.start(model), rows_of(x))
    for n in range(len(x)):
        log_odds, onset = equations.posterior(x[: n + 1], g, f, rho)
        assert evidence.log_odds[n] == pytest.approx(log_odds, abs=1e-9)
        assert evidence.onset[n] == evidence.times[onset]
    assert evidence.di1 == pytest.approx(equations.kl(f, g))


def test_false_alarms_stay_within_alpha_when_damage_follows_the_prior():
    detector, model = unit_shift(1.0, rho=0.05, alpha=0.1)
    rng = np.random.default_rng(0)
    healthy = [rng.standard_normal(onset - 1) for onset in rng.geometric(0.05, 1500)]
    assert 0.02 < np.mean([first_alarm(detector, model, x) < len(x) for x in healthy]) <= 0.1


def test_the_delay_tends_to_lemma_1_as_alpha_falls():
    detector, model = unit_shift(2.0, rho=0.1, alpha=1e-100)
    rng = np.random.default_rng(0)
    delays = [first_alarm(detector, model, 2 + rng.standard_normal(300)) for _ in range(100)]
    stated = detector.sensitivity(model)
    assert np.mean(delays) == pytest.approx(stated.delay_windows, rel=0.05)
    assert (stated.reference_shift, stated.delay_s) == (2.0, 3600 * stated.delay_windows)


def test_without_a_covariance_f_keeps_the_baselines():
    model = Known(DetectorSettings(damaged_mean=np.ones(2))).fit(baseline())
    assert np.array_equal(model.damaged.covariance, model.baseline.covariance)
    assert model.period_s == 3600


@pytest.mark.parametrize(
    ("mean", "covariance", "message"),
    [
        (None, None, "needs the mean"),
        ([1, 2, 3], None, "2 finite numbers"),
        ([1, np.nan], None, "2 finite numbers"),
        ([1, 2], np.eye(3), "2 x 2"),
        ([1, 2], [[1, 2], [2, 1]], "positive definite"),
        ([1, 2], [[1, 0.5], [0, 1]], "symmetric"),
    ],
)
def test_a_wrong_f_is_refused(mean, covariance, message):
    with pytest.raises(InputError, match=message):
        Known(DetectorSettings(damaged_mean=mean, damaged_covariance=covariance)).fit(baseline())


@pytest.mark.parametrize("setting", [{"rho": 0}, {"rho": 1}, {"alpha": 0}, {"alpha": 0.5}])
def test_impossible_probabilities_are_refused(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        Known(DetectorSettings(**setting))


def test_a_short_baseline_is_said_to_be_short():
    detector = Known(DetectorSettings(damaged_mean=np.ones(2)))
    assert [f.code for f in detector.findings(detector.fit(baseline(20)))] == ["short"]
    assert detector.findings(detector.fit(baseline(100))) == ()
