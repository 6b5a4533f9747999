"""Networks for the benchmarks and tests: the paper's link, chains of relays, and random ones."""

import numpy as np


def two_hops(net, snr_db=20):
    """Half-duplex AF with a variable gain."""
    P = 10 ** (snr_db / 10)
    source, relay, user = net.node("source"), net.node("relay"), net.node("user")
    g = net.link(source, relay)
    net.link(relay, user)
    x = source.symbols("x", power=P)
    source.send(x)
    relay.send(np.sqrt(P / (P * abs(g) ** 2 + 1)) * relay.received(), phase=1)
    user.meter("sinr", x)


def chain(net, relays=4, snr_db=30):
    """Half-duplex AF relays in a row, each in a phase of its own."""
    P = 10 ** (snr_db / 10)
    sender = net.node("source")
    x = sender.symbols("x", power=P)
    sender.send(x)
    for k in range(relays):
        relay = net.node(f"relay{k}")
        g = net.link(sender, relay)
        relay.send(np.sqrt(P / (P * abs(g) ** 2 + 1)) * relay.received(k), phase=k + 1)
        sender = relay
    user = net.node("user")
    net.link(sender, user)
    user.meter("sinr", x)


def combiner(net, antennas=16, snr_db=10):
    """One sender, and a receiver that has to learn a weight for each of its antennas."""
    sender, receiver = net.node("sender"), net.node("receiver", antennas)
    net.link(sender, receiver, gain_db=-10 * np.log10(antennas))
    x = sender.symbols("x", power=10 ** (snr_db / 10))
    sender.send(x)
    receiver.meter("sinr", x)


def papers_link(link):
    """The paper's link as a network, with the channels and the design of one draw."""
    channels, design = link.channels, link.design
    phase, delay = (1, 0) if link.half_duplex else (0, link.delay)

    def network(net):
        pbs, pu, cu = net.node("pbs"), net.node("pu"), net.node("cu")
        cbs = net.node("cbs", tx_antennas=len(channels.hc), rx_antennas=len(channels.g))
        net.link(pbs, pu, channel=channels.h0)
        net.link(pbs, cu, channel=channels.h0c)
        net.link(pbs, cbs, channel=channels.g)
        net.link(cbs, pu, channel=channels.hc0.conj())
        net.link(cbs, cu, channel=channels.hc.conj())

        s0, sc = pbs.symbols("s0", power=link.pbs_power), cbs.symbols("sc")
        dt = cbs.noise("dt", power=link.transmit_noise_power, size=cbs.tx_antennas)
        pbs.send(s0)
        r_hat = cbs.received()
        if not link.half_duplex:
            # r̂ = r - Ĥu = g s0 + (H - Ĥ)(u + Δt) + ĤΔt + nR
            if channels.H_estimate is not None:
                net.link(cbs, cbs, channel=channels.H - channels.H_estimate)
            r_hat = r_hat + channels.assumed_loop[None] @ dt
        decoded = cbs.decode("first_hop_sinr", s0, design.v.conj()[None] @ r_hat)
        if design.A is None:
            relayed = design.w0[None] / np.sqrt(link.pbs_power) * decoded.delayed(delay)
        else:
            relayed = design.A[None] @ r_hat.delayed(delay)
        u = relayed + design.wc[None] * sc
        cbs.send(u + dt, phase)
        pu.meter("pu_sinr", s0.delayed(delay))
        cu.meter("cu_sinr", sc, cu.received(phase))

    return network


def random_network(net, shape=0, formulas=None):
    """A linear network of 2 to 8 nodes. The number `shape` decides all but the fading.

    Nodes have up to 3 antennas. They send symbols, noise and what they received or decoded, in up
    to 3 phases and with delays of up to 7 rounds, so that many networks have loops.
    `formulas` has a value to state for each meter.
    """
    rng = np.random.default_rng(shape)
    formulas = formulas or {}
    phases = int(rng.integers(1, 4))
    antennas = [None, None, 1, 2, 3]

    def gain(signal, outputs, size):
        """A fixed matrix with elements of about this size, to a scalar or to a vector."""
        shape = (1, *(n for n in (outputs, signal.size) if n))
        matrix = size * (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)
        return matrix @ signal if signal.size else matrix * signal

    nodes = [
        net.node(
            f"n{k}",
            tx_antennas=rng.choice(antennas),
            rx_antennas=rng.choice(antennas),
            noise_power=10 ** rng.uniform(-1, 0.5),
        )
        for k in range(rng.integers(2, 9))
    ]
    for k, receiver in enumerate(nodes):
        for j, sender in enumerate(nodes):
            if j == k - 1 or rng.random() < 2 / len(nodes):
                net.link(sender, receiver, gain_db=rng.uniform(-10, 3))

    symbols = []
    sent = []  # By the node before, which this one hears: its phases, and the symbols in each.
    for k, node in enumerate(nodes):
        arriving, sent = sent, []
        tx = node.tx_antennas
        if not arriving or rng.random() < 0.4:
            symbols.append(node.symbols(f"x{k}", power=10 ** rng.uniform(0, 3)))
            phase = int(rng.integers(phases))
            node.send(gain(symbols[-1], tx, 1), phase)
            sent.append((phase, symbols[-1]))
        if rng.random() < 0.3:
            node.send(node.noise(f"dt{k}", 10 ** rng.uniform(-2, 0), tx), int(rng.integers(phases)))
        if not arriving:
            continue

        listens, wanted = arriving[rng.integers(len(arriving))]
        if k == 1 or rng.random() < 0.6:
            known = [x.delayed(int(rng.integers(2))) for x in symbols if rng.random() < 0.3]
            signal = None
            if rng.random() < 0.3:
                signal = [node.received(p).delayed(d) for p in range(phases) for d in (0, 1)]
            node.meter(f"sinr{k}", wanted, signal, known, formulas.get(f"sinr{k}"))
        if rng.random() < 0.8:
            signal = node.received(listens)
            if rng.random() < 0.2:
                signal = node.decode(f"hop{k}", wanted, signal, formula=formulas.get(f"hop{k}"))
            phase = int(rng.integers(phases))
            delay = int(rng.choice([1, 1, 2, 3, 7] + [0] * 5 * (phase > listens)))
            node.send(gain(signal.delayed(delay), tx, 10 ** rng.uniform(-0.7, -0.1)), phase)
            sent.append((phase, wanted.delayed(delay)))
