"""A schedule under construction. It is within the limits, to the cent, after every move."""

from collections.abc import Callable
from itertools import chain

import numpy as np

from sdfscp_gym.common.arrays import Floats, Indices
from sdfscp_ledger.plan.model.cents import Cents, least_from_here_on, totals_by
from sdfscp_ledger.plan.model.model import Model, Payments
from sdfscp_ledger.plan.model.obligations import Limits

# A gain below this many cents is rounding.
_LEAST_GAIN = 1e-6


class Draft:
    """It starts with every bill left until its last run, and then brings payments forward, in whole or in part."""

    def __init__(self, model: Model, limits: Limits) -> None:
        self._model, self._limits = model, limits
        #: (bill,): what is not yet brought forward, and the run in which that is paid.
        self._left, self._runs = np.where(limits.short, 0, model.amounts), limits.last_runs.copy()
        #: The parts of each split bill that have been brought forward, as entries of `Payments`.
        self._parts: dict[int, list[tuple[int, int, int]]] = {}
        #: (run,): what may still be sent by then, on all bills and on those that need not be paid on time.
        at_last = Payments(model.keys, self._runs, self._left).where(~limits.short)
        self._unspent = limits.most - model.spent_by_run(at_last)
        self._unspent_on_others = limits.most_on_others - limits.on_other_bills(model, at_last)
        self._caution = limits.caution
        own = model.calendar.least_by_run(model.cash.own) - model.spent_by_run(limits.catching_up)
        # The part of the unspent that would be borrowed at a cost.
        self._credit = np.maximum(limits.most - own, 0) if model.cash.extra_credit_rate else np.zeros_like(own)

    def payments(self) -> Payments:
        parts = chain.from_iterable(self._parts.values())
        return Payments.joined([self._limits.catching_up, (self._model.keys, self._runs, self._left), *parts])

    def _spending_on(self, key: int, *rest: tuple[int, int]) -> Cents:
        """What a bill takes by each run, with the rest in these runs. Parts in one run are rounded as one payment."""
        entries = [*self._parts.get(key, ()), *((key, run, settled) for run, settled in rest)]
        return self._model.spent_by_run(Payments.joined(entries))

    def _take(self, more: Cents, on_others: Cents, against_caution: int) -> bool:
        """Spend so much more by each run, if it fits. `on_others` and `against_caution` are parts of it."""
        if (
            against_caution > self._caution
            or (more > self._unspent).any()
            or (on_others > self._unspent_on_others).any()
        ):
            return False
        self._unspent, self._unspent_on_others = self._unspent - more, self._unspent_on_others - on_others
        self._caution -= against_caution
        return True

    def _try(self, keys: Indices, runs: Indices) -> bool:
        """Move what is left of these bills to these runs, if all of it fits."""
        model, under_caution, must_pay = self._model, self._limits.under_caution, self._limits.must_pay
        is_split = np.isin(keys, list(self._parts))
        whole, to = keys[~is_split], runs[~is_split]
        sent, before = model.sent(whole, to, self._left[whole]), model.sent(whole, self._runs[whole], self._left[whole])
        more, on_others = (
            np.cumsum(totals_by(to, sent * own, model.runs) - totals_by(self._runs[whole], before * own, model.runs))
            for own in (1, ~must_pay[whole])
        )
        against_caution = int(sent[(to == 0) & (self._runs[whole] > 0) & under_caution[whole]].sum())
        for key, run in zip(keys[is_split].tolist(), runs[is_split].tolist(), strict=True):
            own = self._change(key, (run, self._left[key]))
            more, on_others = more + own, on_others + own * ~must_pay[key]
            against_caution += int(own[0] * under_caution[key])
        if fits := self._take(more, on_others, against_caution):
            self._runs[keys] = runs
        return fits

    def _change(self, key: int, *rest: tuple[int, int]) -> Cents:
        """How much more a bill takes by each run, if what is left of it is paid in these runs and amounts."""
        return self._spending_on(key, *rest) - self._spending_on(key, (self._runs[key], self._left[key]))

    def _most_sendable(self, keys: Indices, run: int, unspent: Cents) -> Cents:
        """The most that each bill could be sent in `run`, which is before its present one."""
        spans = self._runs[keys] - run - 1
        sendable, on_others = (np.minimum.accumulate(own[run:])[spans] for own in (unspent, self._unspent_on_others))
        sendable = np.where(self._limits.must_pay[keys], sendable, np.minimum(sendable, on_others))
        return np.where(self._limits.under_caution[keys] & (run == 0), np.minimum(sendable, self._caution), sendable)

    def bring_part(self, key: int, run: int, most: int, unspent: Cents | None = None) -> bool:
        """Bring up to `most` of a bill's face forward to `run`. Neither that part nor the rest may be trivial."""
        model, left, later = self._model, int(self._left[key]), int(self._runs[key])
        if not model.divisible[key] or run >= later:
            return False
        sendable, least = (
            int(self._most_sendable(np.array([key]), run, self._unspent if unspent is None else unspent)[0]),
            int(model.least_parts[key]),
        )
        settled = min(model.affordable(key, run, sendable), most, left - least) if sendable > 0 else 0
        if settled < least:
            return False
        more = self._change(key, (run, settled), (later, left - settled))
        on_others, against_caution = more * ~self._limits.must_pay[key], int(more[0] * self._limits.under_caution[key])
        if not self._take(more, on_others, against_caution):  # two roundings may take a cent more
            return self.bring_part(key, run, settled - least, self._unspent)
        self._left[key] = left - settled
        self._parts.setdefault(key, []).append((key, run, settled))
        return True

    def bring(self, keys: Indices, runs: Indices, priced: Callable[[int], Floats]) -> None:
        """Move the bills to these runs, the first ones first. One that does not fit takes its best run that does.

        `priced` gives a bill's loss in each run.
        """
        if not len(keys) or self._try(keys, runs):
            return
        if len(keys) > 1:
            for half in (slice(len(keys) // 2), slice(len(keys) // 2, None)):
                self.bring(keys[half], runs[half], priced)
            return
        key = int(keys[0])
        self.bring_part(key, int(runs[0]), int(self._left[key]))
        earlier = np.arange(self._runs[key])
        losses, sendable = priced(key), least_from_here_on(self._unspent[earlier])
        fitting = earlier[
            (self._model.sent(key, earlier, self._left[key]) <= sendable) & (losses[earlier] < losses[self._runs[key]])
        ]
        for run in fitting[np.argsort(losses[fitting], kind="stable")]:
            if self._try(keys, np.array([run])):
                return

    def improve(self) -> None:
        """Bring forward every payment that gains by it and fits into the firm's own spare cash."""
        # A move frees cash in later runs, which may let another through.
        while sum(self._fill(run) for run in range(self._model.runs)):
            continue

    def _fill(self, run: int) -> int:
        model, moved = self._model, 0
        if self._unspent[run] <= self._credit[run]:
            return moved
        keys = np.flatnonzero((self._runs > run) & (self._left > 0) & np.isfinite(model.losses[run]))
        gains = model.losses[self._runs[keys], keys] - model.losses[run, keys]
        keys = keys[gains > _LEAST_GAIN][np.argsort(-(gains / model.amounts[keys])[gains > _LEAST_GAIN], kind="stable")]
        needs = model.sent(keys, run, self._left[keys])
        while len(keys):
            spare = self._unspent - self._credit
            sendable = self._most_sendable(keys, run, spare)
            possible = (needs <= sendable) | (
                model.divisible[keys] & (model.least_parts[keys] <= np.minimum(sendable, self._left[keys] // 2))
            )
            keys, needs, sendable = keys[possible], needs[possible], sendable[possible]
            # Those at the front that fit together move together.
            together = int(np.argmin(np.append(np.cumsum(needs) <= np.minimum.accumulate(sendable), False)))
            if together:
                moved += self._try(keys[:together], np.full(together, run))
            elif len(keys):
                moved += self._bring_part_if_it_gains(int(keys[0]), run, spare)
            keys, needs = keys[max(together, 1) :], needs[max(together, 1) :]
        return moved

    def _bring_part_if_it_gains(self, key: int, run: int, spare: Cents) -> bool:
        """A part does not save the fixed fee, so the rest of the gain must be worth it."""
        now, later = (self._model.loss(key, each, with_fee=False) for each in (run, self._runs[key]))
        return bool(now < later) and self.bring_part(key, run, int(self._left[key]), spare)
