"""Transforms in which a model update is sparse: learned dictionaries, and fixed baselines."""

from mpifwi.sparsity.approximation import nonlinear_approximation
from mpifwi.sparsity.blocks import BlockTransform
from mpifwi.sparsity.dictionary import OnlineDictionary, dct_dictionary, draw_patches, learn_offline
from mpifwi.sparsity.fixed import FIXED_TRANSFORMS, CurveletTransform, WaveletTransform
from mpifwi.sparsity.mixture import Mixture
from mpifwi.sparsity.transform import Transform

__all__ = [
    "FIXED_TRANSFORMS",
    "BlockTransform",
    "CurveletTransform",
    "Mixture",
    "OnlineDictionary",
    "Transform",
    "WaveletTransform",
    "dct_dictionary",
    "draw_patches",
    "learn_offline",
    "nonlinear_approximation",
]
