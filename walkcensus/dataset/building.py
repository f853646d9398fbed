"""All the columns that a run and a query have between them."""

from collections.abc import Callable, Collection

from inference.units import Units
from walkcensus.dataset.citations import add_domains
from walkcensus.dataset.dataset import Dataset, Sampling
from walkcensus.dataset.dead_links import add_dead_links
from walkcensus.dataset.functions import add_function
from walkcensus.dataset.history import add_history
from walkcensus.dataset.shown import add_shown
from walkcensus.dataset.text import add_text
from walkcensus.dataset.verdicts import add_verdicts
from walkcensus.questions import Query


def with_columns(
    sampling: Sampling,
    query: Query,
    units: Units | None = None,
    add_labels: Callable[[Dataset], None] = lambda _: None,
    on_sheets: Collection[str] = (),
) -> Dataset:
    """A dataset with each further phase, and then the user's labels and functions."""
    dataset = Dataset(sampling, units)
    add_history(dataset, query)
    add_text(dataset, query)
    add_shown(dataset, query)
    add_domains(dataset, query)
    add_verdicts(dataset, query, on_sheets)
    add_labels(dataset)
    further = dataset.profile.further_columns(dataset.run, dataset.units["ids"])
    taken = {*dataset.names, *query.properties}
    dataset.measured |= {name: values for name, values in further.items() if name not in taken}
    for name in query.properties:
        add_function(dataset, name, query)
    add_dead_links(dataset, query)
    return dataset
