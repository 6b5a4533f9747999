"""What linksim's speed is compared with: three scripts of the FD-AF link, and the floor.

Each script stands alone, as its author would have written it, and none imports linksim.
`simulate(link, symbols, seed)` returns `pu_sinr`, `cu_sinr`, `first_hop_sinr` and `cbs_power`,
all linear, measured over `symbols` symbols that follow the start-up. `link` holds:

    h0, h0c    PBS to PU and to CU, scalars
    hc0, hc    CBS to PU and to CU, (Nt,)
    g, H       PBS to CBS, (Nr,), and the CBS's loop, (Nr, Nt)
    A, wc, v   relay matrix, (Nt, Nr); the CU's beamformer, (Nt,); unit-norm combiner, (Nr,)
    p0, pt     power of the PBS, and of the transmit noise on each antenna (linear)
    delay      D, in symbols, at least 1
"""
