"""Samples and no formulas: the PBS, the CBS, the PU and the CU as SimPy processes."""
