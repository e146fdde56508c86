"""From a system and a question to a flat plan, and from a plan to solved arrays."""
