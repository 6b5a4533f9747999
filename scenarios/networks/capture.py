"""A full-duplex capture, replayed through a canceller

`python capture.py FILE.mat` takes what a radio sent, `txSamples`, and what it heard of itself
behind its analog canceller, `analogResidual`. Without a file, the capture is made up. A memory
polynomial is fitted to the first half. The second half is replayed through it, while a partner
sends 30 dB below the self-interference. The script checks that it cancels as well there as in the
fit.

The formula is itself measured, so it disagrees falsely more often than the usual one job in 1,000.
The script has only been run on synthetic captures.
"""

import sys

import numpy as np
from scipy import io, signal

import linksim

TAPS = 13
LANES = 8
PARTNER_POWER = 1e-3


def made_up(length=40_960):
    rng = np.random.default_rng(0)
    sent, noise = rng.normal(size=(2, length, 2)) @ [1, 1j] / np.sqrt(2)
    sent /= np.maximum(abs(sent) / 1.8, 1)  # Transmitters cut their peaks.
    amplified = sent / np.sqrt(1 + abs(sent) ** 2 / 12)
    heard = signal.lfilter([0] * 12 + [0.2j, 1, -0.3], 1, amplified) + 2e-3 * noise
    return {"txSamples": sent, "analogResidual": heard}


has_file = sys.argv[1:] and not sys.argv[1].startswith("-")  # A notebook passes its own options.
capture = io.loadmat(sys.argv[1]) if has_file else made_up()
if not capture.keys() >= {"txSamples", "analogResidual"}:
    sys.exit(f"{sys.argv[1]} needs the variables txSamples and analogResidual.")
sent, heard = capture["txSamples"].ravel(), capture["analogResidual"].ravel()
sent, heard = sent / sent.std(), heard / heard.std()
# Put the strongest echo in the middle of the taps.
lag = abs(signal.correlate(heard, sent)).argmax() - (len(sent) - 1)
heard = np.roll(heard, TAPS // 2 - lag)
half = (min(len(sent), len(heard)) - abs(lag)) // 2


def replay(samples):
    """Each lane plays its own stretch of the second half."""
    rounds = iter(samples[half : half + half // LANES * LANES].reshape(LANES, -1).T)
    return lambda block: np.array([next(rounds) for _ in block])


def replayed(net, order):
    terms = [lambda u, p=p: u * abs(u) ** (p - 1) for p in range(1, order + 1, 2)]
    columns = [np.roll(term(sent), k) for term in terms for k in range(TAPS)]
    basis = np.transpose([*columns, np.ones(len(sent))])  # The last is for a DC offset.
    training = slice(TAPS + max(-lag, 0), half)
    fit, *_ = np.linalg.lstsq(basis[training], heard[training])
    residual = np.mean(abs(heard[training] - basis[training] @ fit) ** 2)
    *weights, offset = fit

    partner, radio = net.node("partner"), net.node("radio", noise_power=0)  # The capture has noise.
    net.link(partner, radio, channel=1)
    s = partner.symbols("s", power=PARTNER_POWER)
    partner.send(s)
    u = radio.apply(replay(sent), radio.received())
    r = radio.received() + radio.apply(replay(heard - offset), radio.received())
    taps = [x.delayed(k) for x in (radio.apply(term, u) for term in terms) for k in range(TAPS)]
    estimate = sum(weight * tap for weight, tap in zip(weights, taps, strict=True))
    radio.meter("sinr", s, r - estimate, formula=PARTNER_POWER / residual)


scenario = linksim.Scenario(
    symbols=int(0.9 * half), lanes=LANES, precision_db=1, sweep={"parameters.order": [1, 3, 5, 7]}
)
result = linksim.validate(scenario, network=replayed)
print(result)

axes = result.plot(y="sinr")
axes.set(xlabel="Order of the canceller's polynomial", xticks=[1, 3, 5, 7])
axes.figure.savefig("capture.png")
axes  # noqa: B018 (a notebook shows it)
