"""The parameters of the planar methods, with the paper's values as defaults."""

from dataclasses import dataclass

from cpmp_core.algorithms.params import Params, param


@dataclass(frozen=True)
class TransferParams(Params):
    transfers: int = param(
        20, "Border points that the transfer step tries (L); 0 leaves Cooper's plain alternation.", low=0
    )


@dataclass(frozen=True)
class StartParams(TransferParams):
    theta: float = param(
        0.25, "START multiplies each merging price by θ plus a random number from 0 to 1.", low=0.01, high=100
    )


@dataclass(frozen=True)
class AltParams(TransferParams):
    starts: int = param(100, "Random starts, of which the best is kept.", low=1)


@dataclass(frozen=True)
class ImpParams(StartParams):
    starts: int = param(100, "Runs of START and IMP, of which the best is kept.", low=1)


@dataclass(frozen=True)
class ShakeParams(StartParams):
    k_max: int = param(20, "The most sites that one shake moves; never more than p.", low=1, high=10_000)
    patience: int = param(50, "Stop after this many times k_max shakes without a better plan (K).", low=1)


@dataclass(frozen=True)
class DrawParams(ShakeParams):
    mode: float = param(0.2, "The likeliest size of a shake, as a share of k_max (m).", low=0.01, high=1)
    peak: float = param(2.0, "The density at the mode over the density at 0 (λ).", low=1.001, high=1000)
    draw: str = param(
        "density",
        "Draw k by the paper's density and Table 1, or by its transform ψ, which favours small shakes.",
        choices=["density", "transform"],
    )


@dataclass(frozen=True)
class BvnsParams(ShakeParams, ImpParams):
    pass


@dataclass(frozen=True)
class DvnsParams(DrawParams, ImpParams):
    pass


@dataclass(frozen=True)
class GaParams(StartParams):
    population: int = param(100, "Plans in the population, each from START and IMP.", low=2, high=100_000)
    generations: int = param(
        0, "Stop after this many generations without a better plan (G); 0 means n × p / 5.", low=0
    )


@dataclass(frozen=True)
class CombParams(DrawParams, GaParams):
    pass
