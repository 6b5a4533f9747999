"""The nodes, each a SimPy process, and what only they use."""
