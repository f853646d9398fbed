"""How many requests a run has made, and how many it may still make."""

import math

from storage.state import Traffic


class NoMoreRequests(Exception):  # noqa: N818  (a signal, not a fault)
    """The budget is spent, or the run is closing."""


class Budget:
    def __init__(self, traffic: Traffic, most: int | None = None) -> None:
        self.traffic = traffic
        self.closing = False
        self.in_flight = 0
        self.most = most or math.inf
        # Requests set aside for work that goes on beside other work, by purpose. So which of the
        # two the budget cuts off does not depend on timing.
        self.reserved: dict[str, int] = {}

    @property
    def left(self) -> float:
        return self.most - self.traffic.requests - self.in_flight - sum(self.reserved.values())

    def require(self, requests: int = 1, purpose: str = "") -> None:
        if self.closing or self.left + self.reserved.get(purpose, 0) < requests:
            raise NoMoreRequests

    def take(self, requests: int, purpose: str) -> None:
        """As `require`, for requests that are made at once."""
        self.require(requests, purpose)
        if purpose in self.reserved:
            self.reserved[purpose] = max(self.reserved[purpose] - requests, 0)

    def count(self, purpose: str, requests: int = 1) -> None:
        """Requests count once they end, so a kill in mid-request leaves the total as it was."""
        self.traffic.requests += requests
        self.traffic.spent_on[purpose] = self.traffic.spent_on.get(purpose, 0) + requests
