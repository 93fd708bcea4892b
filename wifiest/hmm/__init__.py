"""Inference and learning in hidden Markov models. docs/hmm.md is the manual."""

from wifiest.hmm._bayesian import DeterministicFilter, MapFilter, SmcFilter
from wifiest.hmm._gibbs import GibbsPosterior, gibbs
from wifiest.hmm._inference import (
    BestPath,
    ChainFit,
    Filtered,
    Smoothed,
    baum_welch,
    forward_backward,
    forward_filter,
    sample_chain,
    viterbi,
)
from wifiest.hmm._online_em import OnlineEmFilter
from wifiest.hmm._prior import DirichletPrior

__all__ = [
    "BestPath",
    "ChainFit",
    "DeterministicFilter",
    "DirichletPrior",
    "Filtered",
    "GibbsPosterior",
    "MapFilter",
    "OnlineEmFilter",
    "SmcFilter",
    "Smoothed",
    "baum_welch",
    "forward_backward",
    "forward_filter",
    "gibbs",
    "sample_chain",
    "viterbi",
]
