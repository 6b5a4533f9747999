"""The result figures of Zheng, Krikidis and Ottersten (2013). docs/paper.md discusses them."""

FIGURES: dict[str, str] = {
    "region-af": "The rate region of one channel draw, with AF",
    "region-df": "The rate region of one channel draw, with DF",
    "cbs-power": "CU rate against CBS power",
    "fixed-noise": "CU rate with fixed and with scalable transmit noise",
    "noise-factor": "CU rate against the transmit noise factor",
    "outage": "PU outage against CBS power",
    "antenna-splits": "CU rate for four splits of six antennas",
    "corrections": "What the corrections and the MMSE combiner change",
}
