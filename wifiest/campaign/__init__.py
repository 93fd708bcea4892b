"""Many runs to one table: traces on disk, or simulations over parameters and seeds. See docs/campaigns.md."""

from wifiest.campaign.simulations import sweep
from wifiest.campaign.summary import plot_sweep, summarise
from wifiest.campaign.traces import batch

__all__ = ["batch", "plot_sweep", "summarise", "sweep"]
