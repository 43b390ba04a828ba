"""Progress bars: in a terminal or a notebook, after a few seconds, and never in a pipe."""

import sys
from typing import Any

DELAY_SECONDS = 2.0


def progress_bar(total: float, description: str) -> Any:
    """A tqdm bar that leaves nothing behind, or None where nobody would see one."""
    if "ipykernel" in sys.modules and "ipywidgets" in sys.modules:
        from tqdm.auto import tqdm
    elif "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty()):
        from tqdm import tqdm
    else:
        return None
    return tqdm(
        total=total,
        desc=description,
        delay=DELAY_SECONDS,
        leave=False,
        bar_format="{l_bar}{bar}| {elapsed}<{remaining}",
    )
