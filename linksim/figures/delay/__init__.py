"""Figures of what the processing delay D does. docs/delay.md explains them."""

FIGURES: dict[str, str] = {
    "delay-flat": "The paper's assumptions: every D ≥ 1 is alike, and only D = 0 differs",
    "delay-frames": "What D costs a frame in rate and in latency, in FD and in HD",
    "delay-loop": "Echoes from an imperfect loop estimate, against the loop gain and D",
    "delay-impulse": "The measured impulse response from the PBS to the PU",
    "delay-correlation": "Correlated symbols and correlated transmit noise, against D",
    "delay-codewords": "DF with codewords of D symbols: errors, delivered rate and the best D",
    "delay-equalizer": "A PU that equalizes both copies, and the rate bound",
}
