"""Error rates of BPSK and QAM. Start at error_rates.py, which picks a method for each draw."""
