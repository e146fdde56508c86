"""Summaries of a sweep that are taken chunk by chunk and then merged."""

from .rankings import Best, Objective, Pareto, undominated
from .reduce import MOST_CONDITIONS, Reduction, States, objectives_of, words
from .reducers import Chunk, Field, State
