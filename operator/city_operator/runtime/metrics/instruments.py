"""Makes the counters and histograms of one City."""

from collections.abc import Iterable, Sequence

from prometheus_client import CollectorRegistry, Counter, Histogram


class Instruments(CollectorRegistry):
    """A registry whose series start at zero for the `known` values of their label.

    Without that, rate() would miss the first increment of each series.
    """

    def counter(self, name: str, meaning: str, *labels: str, known: Iterable[str] = ()) -> Counter:
        counter = Counter(f"city_{name}", meaning, labels, registry=self)
        for value in known:
            counter.labels(value)
        return counter

    def histogram(
        self, name: str, meaning: str, *labels: str, buckets: Sequence[float], known: Iterable[str] = ()
    ) -> Histogram:
        histogram = Histogram(f"city_{name}_seconds", meaning, labels, registry=self, buckets=buckets)
        for value in known:
            histogram.labels(value)
        return histogram
