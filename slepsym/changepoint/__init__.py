"""The moving-sum test for a change in the mean: designing it, and running it on data.

The test raises an alarm when the standardised sum over a moving window reaches a threshold h.
Times are in windows. Everything assumes independent Gaussian noise.
"""

from slepsym.changepoint.detection import gamma_ratio, power
from slepsym.changepoint.formulas import gamma2_density
from slepsym.changepoint.monitoring import Monitoring, monitor
from slepsym.changepoint.run_length import approximate_survival, arl, threshold
from slepsym.changepoint.scanning import Scan, scan
from slepsym.changepoint.shift import delay
from slepsym.changepoint.significance import critical_value, p_value

__all__ = [
    "Monitoring",
    "Scan",
    "approximate_survival",
    "arl",
    "critical_value",
    "delay",
    "gamma2_density",
    "gamma_ratio",
    "monitor",
    "p_value",
    "power",
    "scan",
    "threshold",
]
