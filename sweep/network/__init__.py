"""Networks: their typed parts, EPANET files, the analysis of their graph, and their plan."""
