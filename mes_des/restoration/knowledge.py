"""What the dispatcher can work out about one run, beyond what stands on the board."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

from mes_des.control.room import Report, Status
from mes_des.model.events import Event
from mes_des.restoration.account import Account
from mes_des.restoration.board import Board
from mes_des.restoration.chains import Chains
from mes_des.restoration.forecast import Forecast, Hour

# Policies judge damage at the highest demand of so many hours to come.
LOOK_AHEAD_H = 24


class Knowledge:
    """The forecast, the chains and the running account of one run. Each is built when it is first asked for.

    Losses count from `start_h`. The log `is_recorded` where the control room runs in step with the crews.
    `stop` gives the run as it now stands, for a policy that wants to play it on.
    """

    def __init__(
        self,
        board: Board,
        forecast: Callable[[], Forecast],
        log: Sequence[Event],
        *,
        start_h: float,
        is_recorded: bool,
        stop: Callable[[], Any],
    ) -> None:
        self._board = board
        self._new_forecast = forecast
        self._log = log
        self._is_recorded = is_recorded
        self.start_h = start_h
        self.stop = stop
        self._busiest: Hour | None = None
        self._busiest_as_of_h = 0.0

    @cached_property
    def forecast(self) -> Forecast:
        """What prices damage. A run under a simple rule never needs it."""
        return self._new_forecast()

    @cached_property
    def chains(self) -> Chains:
        """What finds the chains of tasks, and remembers them from one decision to the next."""
        return Chains(self._board, self.forecast.control)

    @property
    def busiest(self) -> Hour:
        """The hour of highest demand in the next day."""
        now_h = self._board.now_h
        if self._busiest is None or self._busiest_as_of_h != now_h:
            self._busiest = self.forecast.busiest(now_h, LOOK_AHEAD_H)
            self._busiest_as_of_h = now_h
        return self._busiest

    @property
    def beyond_repair(self) -> list[Report]:
        """What no crew can mend: what the branches' profiles take away now, and the events that end by themselves."""
        ratings = self.forecast.ratings_at(self._board.now_h)
        derated = [Report(component, Status.PLANNED, share) for component, share in ratings]
        return [*derated, *self._board.passing]

    def new_account(self) -> Account:
        """An account of this run that has yet to be advanced."""
        return Account(self.forecast, self._log, self.start_h, is_recorded=self._is_recorded)

    def account(self, time_h: float) -> Account:
        """The policies' own account, advanced to a time that is no earlier than the last."""
        self._account.advance(time_h)
        return self._account

    @cached_property
    def _account(self) -> Account:
        return self.new_account()
