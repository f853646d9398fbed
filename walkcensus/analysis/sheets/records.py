from walkcensus.analysis.labelling.records import *  # noqa: F403
