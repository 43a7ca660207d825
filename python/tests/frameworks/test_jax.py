import jax
import jax.numpy as jnp
import numpy as np
import pytest
import vsig
import vsig.jax
from numpy.testing import assert_allclose


@pytest.fixture(params=[False, True], ids=["f32", "f64"])
def is_wide(request):
    before = jax.config.jax_enable_x64
    jax.config.update("jax_enable_x64", request.param)
    yield request.param
    jax.config.update("jax_enable_x64", before)


def test_a_training_loop_in_one_scan_finds_a_rate(walks, is_wide):
    paths = walks(6, 10)
    target = vsig.signature(paths, 2, kernel="exponential:rates=2")

    def loss(rates):
        features = vsig.jax.signature(
            paths, 2, kernel=vsig.kernels.exponential(rates), device="cpu"
        )
        return jnp.sum((features - target) ** 2)

    def step(rates, _):
        return rates - jax.grad(jax.checkpoint(loss))(rates), None

    rates, _ = jax.lax.scan(step, jnp.ones(1), length=150)
    assert rates.dtype == (jnp.float64 if is_wide else jnp.float32)
    assert_allclose(rates, 2, atol=1e-3)


@pytest.mark.parametrize("dtype", [jnp.bfloat16, jnp.float16, jnp.float32])
def test_results_and_gradients_have_the_type_of_the_paths(walks, is_wide, dtype):
    # The path is long enough for JAX to hand it over asynchronously.
    x = jnp.asarray(walks(2, 100_000), dtype)
    step = jax.value_and_grad(lambda x: vsig.jax.signature(x, 1, device="cpu")[:, 1:].sum())
    value, gradient = jax.jit(step)(x)
    assert value.dtype == gradient.dtype == dtype
    expected = np.zeros(x.shape)
    expected[:, 0], expected[:, -1] = -1, 1
    assert_allclose(gradient.astype(jnp.float32), expected, rtol=0)


@pytest.mark.parametrize("is_wide", [False], indirect=True)
def test_double_precision_for_one_block_loses_no_digit(walks, is_wide):
    paths = walks(3, 100_000)
    with jax.enable_x64():
        found = jax.jit(lambda x: vsig.jax.signature(x + 0, 2, device="cpu"))(paths)
        assert_allclose(found, vsig.signature(paths, 2, device="cpu"), rtol=1e-14)


def test_errors_stay_readable(walks, is_wide):
    bad = jnp.asarray(walks(2, 4)).at[1, 2, 0].set(jnp.nan)
    with pytest.raises(ValueError, match=r"^[^\n]*path 1, point 2"):
        jax.grad(lambda x: vsig.jax.gram(x).sum())(bad)
    with pytest.raises(Exception, match=r"ValueError: vsig.jax.gram: [^\n]*path 1, point 2"):
        jax.jit(vsig.jax.gram)(bad).block_until_ready()
    with pytest.raises(TypeError, match="unexpected keyword 'lag'"):
        jax.jit(lambda x: vsig.jax.gram(x, lag=1.0))(bad)
    with pytest.raises(TypeError, match="`depth` decides the shape"):
        jax.jit(vsig.jax.signature)(bad, 2)
    with pytest.raises(ValueError, match="overflows float16"):
        vsig.jax.signature(jnp.array([0, 1e4], jnp.float16), 2)
    with pytest.raises(ValueError, match="no report"):
        jax.jit(lambda x: vsig.jax.gram(x, report=True))(bad)


def test_a_plain_call_has_its_report_and_warnings(is_wide):
    with pytest.warns(vsig.VsigWarning, match="`refine`") as caught:
        _, report = vsig.jax.gram(jnp.array([0.0, 2.5]), nodes=1, report=True)
    assert report.nodes == 1
    assert caught[0].filename == __file__


def test_only_what_varies_needs_a_gradient(walks, is_wide):
    def loss(x, beta, lengths):
        kernel = vsig.kernels.fractional(beta)
        return vsig.jax.signature(x, 1, kernel=kernel, method="fft", lengths=lengths).sum()

    arguments = jnp.asarray(walks(1, 4)), jnp.array(1.0), jnp.array([3])
    assert_allclose(jax.jit(jax.grad(loss))(*arguments)[0, :, 0], [-1, 0, 1, 0], atol=1e-6)
    with pytest.raises(ValueError, match="`beta`"):
        jax.grad(loss, 1)(*arguments)
    with pytest.raises((TypeError, NotImplementedError), match=r"forward-mode|second derivatives"):
        jax.hessian(loss)(*arguments)
