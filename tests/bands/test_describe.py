"""Different priors have different resume keys."""

import numpy as np
from numpyro import distributions as dist
from numpyro.distributions import constraints, transforms

from bayesmax.bands.inputs import density_program
from bayesmax.laws.describe import describe


class Custom(transforms.Transform):
    def __init__(self, function):
        self.function = function

    def __call__(self, x):
        return x

    def _inverse(self, y):
        return self.function(y)

    def log_abs_det_jacobian(self, x, y, intermediates=None):
        return 0.0

    def tree_flatten(self):
        return (), ((), {"function": self.function})


def times(factor):
    return lambda x: x * factor


def priors():
    normal = dist.Normal(0.0, 1.0)
    even = dist.Categorical(np.array([0.5, 0.5]))
    uneven = dist.Categorical(np.array([0.4, 0.6]))
    changes = [
        transforms.AffineTransform(0.7, 0.1),
        transforms.AffineTransform(0.7, 0.2),
        transforms.AffineTransform(0.7, 0.1).inv,
        transforms.AffineTransform(0.7, 0.2).inv,
        transforms.ExpTransform(),
        transforms.SigmoidTransform(),
        Custom(lambda x: x + 1),
        Custom(lambda x: x + 2),
        *(Custom(times(k)) for k in (2, 3)),
    ]
    supports = [constraints.real, constraints.positive, constraints.interval(0, 1)]
    supports.append(constraints.interval(0, 2))
    many = dist.Categorical(np.full(2000, 1 / 2000))
    return [
        normal,
        dist.Normal(1e-12, 1.0),
        dist.Normal(0.0, 1 + 1e-12),
        *(dist.TransformedDistribution(normal, change) for change in changes),
        *(dist.ImproperUniform(support, (), ()) for support in supports),
        *(dist.TruncatedNormal(0.0, 1.0, low=low) for low in (0.0, 0.1)),
        *(dist.Beta(1.0, b) for b in (2.0, 3.0)),
        *(dist.Delta(v) for v in (2.0, 3.0)),
        *(
            dist.MixtureSameFamily(shares, dist.Normal(np.array([0.0, far]), 1.0))
            for shares in (even, uneven)
            for far in (1.0, 2.0)
        ),
        *(dist.MixtureGeneral(even, [normal, dist.Cauchy(x)]) for x in (0.0, 1.0)),
        *(
            dist.MixtureSameFamily(many, dist.Normal(1.0 * (np.arange(2000) == at)))
            for at in (900, 901)
        ),
    ]


def test_the_key_tells_priors_apart_and_is_stable():
    first, used = [density_program(prior) for prior in priors()], priors()
    assert len(set(first)) == len(first)
    assert [density_program(prior) for prior in used[-3:]] == first[-3:]


def test_a_description_reads_as_the_call():
    with np.printoptions(precision=2, legacy="1.13"):
        assert describe(dist.Normal(0.0, 1.2345)) == "Normal(loc=0., scale=1.2345)"
    truncated = describe(dist.TruncatedNormal(0.0, 2.0, low=0.1))
    assert "Normal(loc=0., scale=2.), low=0.1" in truncated
    assert all(map(describe, priors()))
