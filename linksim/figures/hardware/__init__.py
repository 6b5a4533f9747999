"""Figures: the paper's idealizations against a real radio."""

FIGURES: dict[str, str] = {
    "radio-backoff": "How wrong the Gaussian Δt is at each amplifier back-off",
    "radio-pilots": "The best pilot length, missed targets, and the margin against them",
    "radio-adc": "How many ADC bits FD needs to beat HD",
    "radio-impairments": "What I/Q imbalance, phase noise and the DAC cost",
    "radio-ageing": "SINR against the delay when the users' channels age",
    "radio-error-rates": "Symbol and bit error rates of the five constellations",
    "radio-constellations": "What the CU's detector sees, with and without an amplifier",
}
