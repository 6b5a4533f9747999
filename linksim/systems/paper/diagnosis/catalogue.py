"""All the slips that are tried on each quantity."""

from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from linksim.basics.arrays import Real, to_db
from linksim.model import Link
from linksim.model.checks import subcarrier_column
from linksim.model.link_metrics import rates_of
from linksim.model.link_quantities import Budget, quantity
from linksim.solver.predictions.budget import predict_budget
from linksim.solver.predictions.qam.constellation import QamAxis
from linksim.systems.paper.diagnosis.slip import CONSEQUENCE, FACTOR, ONE_SLIP, PLAIN_FACTOR, Slip
from linksim.systems.paper.diagnosis.terms import RECEIVERS, Terms
from linksim.systems.paper.diagnosis.variants import NO_CONJUGATE, NO_LOOP, variants
from linksim.systems.paper.theory import flat_equivalent, theory_of
from linksim.validation.verdicts import Claim


class Slips:
    """For a batch of draws. Nothing is computed before it is asked for."""

    def __init__(self, link: Link, claims: Mapping[str, Claim]) -> None:
        self._link = link
        self._claimed = {name: claim.predicted for name, claim in claims.items()}
        self._exact = {x: (claim.reference or claim).predicted for x, claim in claims.items()}
        self._share = theory_of(link.scenario).time_share(link)

    def of(self, name: str, thorough: bool) -> list[Slip]:
        """Unless `thorough`, a slip that takes another link to work out is taken as harmless.

        That is for a batch in which the user's values are all exact.
        """
        exact, kind = self._exact[name], quantity(name).kind
        with np.errstate(all="ignore"):
            slips = [*self._factors(exact, "is"), *self._in_units(exact, kind)]
            if thorough:
                slips += [Slip(words, x[name]) for words, x in self._predicted if name in x]
            else:
                slips += [Slip(words, exact) for words, _ in variants(self._link)]
            if self._link.scenario.ofdm.subcarriers:
                return [*slips, *self._on_subcarriers(name, thorough)]
            if name in RECEIVERS:
                slips += self._in_terms(name, thorough)
            if name in ("pu_rate", "cu_rate"):
                slips += self._in_rate(name, thorough)
            if name.endswith(("_ser", "_ber")):
                slips += self._in_error_rate(name)
        return slips

    @cached_property
    def _predicted(self) -> list[tuple[str, dict[str, Real]]]:
        return [(words, self._values(link)) for words, link in variants(self._link)]

    @cached_property
    def _own_values(self) -> dict[str, Real]:
        return self._values(self._link)

    def _values(self, link: Link) -> dict[str, Real]:
        """By the corrected formulas, and with the time share of the true link."""
        theory = theory_of(link.changed(formulas="corrected").scenario)
        scale = self._share / theory.time_share(link)
        values = theory.predict(link).values
        return {x: y * scale if quantity(x).kind == "rate" else y for x, y in values.items()}

    @cached_property
    def _budget(self) -> Budget:
        return predict_budget(self._link)

    @cached_property
    def _other_budgets(self) -> dict[str, Budget]:
        wanted = (x for x in variants(self._link) if x[0] == NO_LOOP or NO_CONJUGATE in x[0])
        return {words: predict_budget(link) for words, link in wanted}

    def _factors(self, exact: Real, subject: str) -> Iterator[Slip]:
        link = self._link
        factors = {"Nt": link.channels.tx_antennas, "Nr": link.channels.rx_antennas}
        named = [
            (f"{x} = {y:.4g}", y, FACTOR) for x, y in {**factors, "P0": link.pbs_power}.items()
        ]
        for words, factor, rank in [*named, ("2", 2, PLAIN_FACTOR)]:
            yield Slip(f"{subject} too high by the factor {words}", exact * factor, rank)
            yield Slip(f"{subject} too low by the factor {words}", exact / factor, rank)

    def _in_units(self, exact: Real, kind: str) -> Iterator[Slip]:
        if kind in ("sinr", "power"):
            yield Slip("is in dB, and should be linear", to_db(exact))
            yield Slip("lacks a square: it is an amplitude", np.sqrt(exact))
        if kind == "rate":
            yield Slip("is in nats, with ln for log2, and should be in bits", exact * np.log(2))
            yield Slip("has log10 for log2", exact * np.log10(2))
            if self._link.half_duplex:
                yield Slip("lacks the ½ of half duplex", 2 * exact)
            else:
                yield Slip("has a factor ½, which only half duplex pays", exact / 2)

    def _on_subcarriers(self, name: str, thorough: bool) -> Iterator[Slip]:
        exact, ofdm, kind = self._exact[name], self._link.scenario.ofdm, quantity(name).kind
        if kind == "rate" and ofdm.prefix:
            unprefixed = exact * ofdm.symbol_length / (ofdm.symbol_length - ofdm.prefix)
            yield Slip("leaves out the prefix's N/(N+C)", unprefixed)
        if name.endswith(("_ser", "_ber")):
            yield self._other_error_rate(name)
        if not thorough or name not in (*RECEIVERS, "pu_rate", "cu_rate"):
            return
        sinrs = self._own_values[subcarrier_column(name.replace("rate", "sinr"))]
        if kind == "sinr":
            yield Slip("is the mean of the subcarriers' SINRs, not of their rates", sinrs.mean(-1))
            slips = [*self._factors(sinrs, "is"), *self._in_units(sinrs, kind)]
            yield from (slip._replace(values=flat_equivalent(slip.values)) for slip in slips)
        elif name == "cu_rate" or self._link.design.w0 is None:
            for slip in self._factors(sinrs, "has an SINR"):
                yield slip._replace(values=self._share * np.log2(1 + slip.values).mean(axis=-1))

    def _in_terms(self, name: str, thorough: bool) -> Iterator[Slip]:
        terms = Terms(self._link, self._budget, name)
        slips = [*terms.omissions(), *terms.miscounts()]
        if np.any(terms.first_copy):
            parts = self._factors(terms.sinr - terms.first_copy, "has a relayed part")
            slips += [slip._replace(values=terms.first_copy + slip.values) for slip in parts]
        for words, budget in self._other_budgets.items() if thorough else ():
            if words == NO_LOOP:
                omissions = Terms(self._link, budget, name).omissions()
                slips += [Slip(f"{words}, and {x}", y, rank + 1) for x, y, rank in omissions]
            else:
                slips += terms.borrowed(words, budget)
        # With ageing, an equalizer or a CBS that errs, the terms are not the whole story.
        whole = np.where(np.isclose(terms.sinr, self._exact[name], rtol=1e-9, atol=0), 1, np.nan)
        return (slip._replace(values=whole * slip.values) for slip in slips)

    def _in_rate(self, name: str, thorough: bool) -> Iterator[Slip]:
        link, exact, share = self._link, self._exact[name], self._share
        sinr_name = name.replace("rate", "sinr")

        def rate(sinrs: dict[str, Real]) -> Real:
            sinr = rates_of(link)[name].decodable_sinr(sinrs)
            return share * np.log2(1 + sinr)

        yield Slip("lacks the 1 in log2(1 + SINR)", share * np.log2(np.exp2(exact / share) - 1))
        if link.scenario.frame is not None:
            unframed = exact / share / (2 if link.half_duplex else 1)
            yield Slip("leaves out the time that frames cost", unframed, ONE_SLIP + 1)

        sinr = self._exact[sinr_name]
        for slip in [*self._factors(sinr, "has an SINR"), *self._in_terms(sinr_name, thorough)]:
            yield slip._replace(values=rate(self._exact | {sinr_name: slip.values}))
        yield Slip("follows from the SINRs that are claimed", rate(self._claimed), CONSEQUENCE)
        if name == "pu_rate" and link.relays and link.design.w0 is not None:
            yield Slip(
                "is more than the CBS can decode from the first hop", share * np.log2(1 + sinr)
            )
            if link.half_duplex:
                first_copy = Terms(link, self._budget, sinr_name).first_copy
                helped = np.minimum(sinr, first_copy + self._exact["first_hop_sinr"])
                words = "lets the direct link help the CBS decode"
                yield Slip(words, share * np.log2(1 + helped), ONE_SLIP + 1)

    def _other_error_rate(self, name: str) -> Slip:
        other, unit = ("ber", "bit") if name.endswith("_ser") else ("ser", "symbol")
        return Slip(f"is the {unit} error rate", self._exact[f"{name[:2]}_{other}"])

    def _in_error_rate(self, name: str) -> Iterator[Slip]:
        user, axis = name[:2], QamAxis(self._link.scenario.constellation_size)
        of_symbols = name.endswith("_ser")
        yield self._other_error_rate(name)
        rate = axis.symbol_error_rate if of_symbols else axis.bit_error_rate
        in_noise = rate(axis.transitions(self._exact[f"{user}_sinr"]))
        yield Slip("takes all that disturbs the detector as Gaussian noise", in_noise)
