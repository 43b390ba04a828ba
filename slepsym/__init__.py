"""First-passage probabilities of the Slepian process S(t) = W(t) − W(t + 1)."""

from slepsym.barrier import Barrier
from slepsym.constants import shepp_constant, shepp_equation, shepp_exponent
from slepsym.derivation import Derivation, closed_form, derive
from slepsym.errors import InputError, NoClosedForm, PrecisionError, SlepsymError
from slepsym.inputs import theta
from slepsym.probability import crossing, survival
from slepsym.result import Result
from slepsym.symbolic.normal import Phi, Phi2, phi
from slepsym.tables import table
