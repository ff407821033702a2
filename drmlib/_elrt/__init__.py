"""The paper's test: the saddle point of the dual, and R_n. `search` only saves time."""
