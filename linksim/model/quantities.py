"""The names of what linksim checks, and of the terms of the power budget."""

from collections.abc import Collection
from typing import NamedTuple, TypeAlias

from linksim.basics.arrays import Real
from linksim.model.channels import LINKS


class Quantity(NamedTuple):
    label: str
    kind: str
    """sinr, rate, power, probability or time: decides its unit, and when it agrees."""

    @property
    def unit(self) -> str:
        return {"rate": "bpcu", "time": "symbols"}.get(self.kind, "1")


QUANTITIES = {
    "pu_sinr": Quantity("PU SINR", "sinr"),
    "cu_sinr": Quantity("CU SINR", "sinr"),
    "first_hop_sinr": Quantity("first-hop SINR", "sinr"),
    "pu_rate": Quantity("PU rate", "rate"),
    "cu_rate": Quantity("CU rate", "rate"),
    "cbs_power": Quantity("CBS power", "power"),
    "latency": Quantity("latency", "time"),
    "block_error_rate": Quantity("block error rate", "probability"),
    "delivered_rate": Quantity("delivered rate", "rate"),
    "pu_ser": Quantity("PU symbol error rate", "probability"),
    "pu_ber": Quantity("PU bit error rate", "probability"),
    "cu_ser": Quantity("CU symbol error rate", "probability"),
    "cu_ber": Quantity("CU bit error rate", "probability"),
    **{f"{link}_mse": Quantity(f"estimation error of {link}", "power") for link in LINKS},
}


def quantity(name: str) -> Quantity:
    """What is not linksim's own is the SINR of a user's meter."""
    if name == "pu_outage":
        return Quantity("PU outage", "probability")
    return QUANTITIES.get(name) or Quantity(name, "sinr")


Budget: TypeAlias = dict[str, dict[str, Real]]
"""Receiver, then term, then a power (linear) for each draw."""

WANTED, ECHOES, RECEIVER_NOISE = "wanted", "echoes", "receiver_noise"

_FROM_THE_CBS = {
    "relayed_noise": ("nR", "relayed"),
    "relayed_self_interference": ("dt", "relayed"),
    "transmit_noise": ("dt", "direct"),
}
BUDGET_PATHS = {
    "pu": {"direct_link": ("s0", "direct"), "other_user": ("sc", "direct"), **_FROM_THE_CBS},
    "cu": {"direct_link": ("s0", "direct"), "other_user": ("s0", "relayed"), **_FROM_THE_CBS},
    "cbs": {
        "other_user": ("sc", "direct"),
        "self_interference": ("dt", "direct"),
        RECEIVER_NOISE: ("nR", "direct"),
    },
}
"""For each receiver's unwanted terms: the source, and whether it comes through the CBS's delay."""

RECEIVER_LABELS = {"pu": "PU", "pu_phase_1": "PU, phase 1", "cu": "CU", "cbs": "CBS input"}
TERM_LABELS = {
    WANTED: "wanted signal",
    "direct_link": "direct link",
    "other_user": "other user's signal",
    "relayed_noise": "relayed noise",
    "relayed_self_interference": "relayed self-interference",
    "self_interference": "self-interference",
    "transmit_noise": "transmit noise",
    RECEIVER_NOISE: "receiver noise",
    ECHOES: "echoes and overlap",
}

AGREE, INCONCLUSIVE, DISAGREE = "agree", "inconclusive", "disagree"


def worst_verdict(verdicts: Collection[str]) -> str:
    """The verdict on a set of checks. Without a check, nothing has been shown."""
    return next((v for v in (DISAGREE, INCONCLUSIVE, AGREE) if v in verdicts), INCONCLUSIVE)


def subcarrier_column(name: str) -> str:
    """With OFDM, where an SINR has its value on each subcarrier."""
    return f"{name.removesuffix('_sinr')}_subcarrier_sinr"


def budget_column(receiver: str, term: str) -> str:
    return f"budget_{receiver}_{term}"
