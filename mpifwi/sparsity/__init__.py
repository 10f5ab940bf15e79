"""Transforms in which a model update is sparse: learned dictionaries, and fixed baselines."""

from mpifwi.sparsity.approximation import nonlinear_approximation
from mpifwi.sparsity.blocks import BlockTransform
from mpifwi.sparsity.dictionary import OnlineDictionary, dct_dictionary, draw_patches, learn_offline
from mpifwi.sparsity.fixed import CurveletTransform, WaveletTransform
from mpifwi.sparsity.transform import Transform

__all__ = [
    "BlockTransform",
    "CurveletTransform",
    "OnlineDictionary",
    "Transform",
    "WaveletTransform",
    "dct_dictionary",
    "draw_patches",
    "learn_offline",
    "nonlinear_approximation",
]
