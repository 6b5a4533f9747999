"""Figures of the delay against OFDM's cyclic prefix. docs/delay.md explains them."""

FIGURES: dict[str, str] = {
    "ofdm-delay": "What the PU gains while D fits the prefix, and how fast it loses that",
    "ofdm-prefix": "The best prefix for a given D",
    "ofdm-relays": "A fast relay on samples against a slow one on subcarriers, in multipath",
    "ofdm-loop": "How far a residual loop's echoes reach past the prefix",
}
