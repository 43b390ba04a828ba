"""The laws of the first crossing time and of the maximum, in the manner of ``scipy.stats``."""

from slepsym.distributions.first_passage import FirstPassage
from slepsym.distributions.maximum import Maximum

__all__ = ["FirstPassage", "Maximum"]
