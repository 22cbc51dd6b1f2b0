"""What the dispatcher can work out about one run, beyond what stands on the board."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

from mes_des.model.events import Event
from mes_des.restoration.account import Account
from mes_des.restoration.board import Board
from mes_des.restoration.chains import Chains


class Knowledge:
    """Each part is built when a policy first asks for it. Whoever runs the crews sets the rest.

    Losses count from `start_h`. The log `is_recorded` where the control room runs in step with the crews.
    `stop` gives the run as it now stands, for a policy that wants to play it on.
    """

    def __init__(self, board: Board, log: Sequence[Event]) -> None:
        self._board = board
        self._log = log
        self.start_h = 0.0
        self.is_recorded = False
        self.stop: Callable[[], Any] | None = None

    @cached_property
    def chains(self) -> Chains:
        return Chains(self._board)

    @cached_property
    def _account(self) -> Account:
        return self.new_account()

    def new_account(self) -> Account:
        return Account(self._board.forecast, self._log, self.start_h, is_recorded=self.is_recorded)

    def account(self, time_h: float) -> Account:
        """As it stands at a time, which is no earlier than the last."""
        self._account.advance(time_h)
        return self._account
