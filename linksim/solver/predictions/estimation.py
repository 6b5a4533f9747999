"""The error of channel estimates from orthogonal pilots, given the true channels."""

from linksim.basics.arrays import Real, squared
from linksim.model import Link


def estimation_errors(link: Link) -> dict[str, Real]:
    """Mean squared error of one element of each link."""
    pilots, channels, pc = link.scenario.pilots, link.channels, link.cbs_power_limit
    tx, length, pt = channels.tx_antennas, pilots.length or 1, link.pilot_noise_power
    errors = {}
    for name in link.sounded_links:
        true = getattr(channels, name)
        gain, prior = squared(true).reshape(len(true), -1).mean(axis=1), link.mean_gains[name]
        from_cbs = name in ("hc0", "hc", "H")
        energy, leak = (length * pc, pt * tx) if from_cbs else (length * link.pbs_power, 0.0)
        shrink = prior / (prior + (1 + leak * prior) / energy) if pilots.estimator == "lmmse" else 1
        errors[f"{name}_mse"] = shrink**2 * (1 + leak * gain) / energy + (1 - shrink) ** 2 * gain
    return errors
