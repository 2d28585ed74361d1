"""A schedule under construction. It is within the limits, to the cent, after every move."""

from collections.abc import Callable
from itertools import chain

import numpy as np

from sdfscp_gym.common.arrays import Floats
from sdfscp_ledger.plan.cents import Cents, least_from_here_on, totals_by
from sdfscp_ledger.plan.model import Model, Payments
from sdfscp_ledger.plan.obligations import Limits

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
        #: (run,): what may still be sent by then.
        self._slack = limits.most - model.spent_by_run(
            Payments(model.keys, self._runs, self._left).where(~limits.short)
        )
        self._caution = limits.caution
        own = model.calendar.least_by_run(model.cash.own) - model.spent_by_run(limits.catching_up)
        # The part of the slack that would be borrowed at a cost.
        self._credit = np.maximum(limits.most - own, 0) * bool(model.cash.extra_credit_rate)

    def payments(self) -> Payments:
        parts = chain.from_iterable(self._parts.values())
        return Payments.joined([self._limits.catching_up, (self._model.keys, self._runs, self._left), *parts])

    def _spending_on(self, key: int, *rest: tuple[int, int]) -> Cents:
        """What a bill takes by each run, with the rest in these runs. Parts in one run are rounded as one payment."""
        entries = [*self._parts.get(key, ()), *((key, run, settled) for run, settled in rest)]
        return self._model.spent_by_run(Payments.joined(entries))

    def _take(self, more: Cents, guarded_now: int) -> bool:
        """Spend so much more by each run, if it fits. `guarded_now` is what counts against the caution."""
        if fits := guarded_now <= self._caution and bool((more <= self._slack).all()):
            self._slack, self._caution = self._slack - more, self._caution - guarded_now
        return fits

    def _try(self, keys: Cents, runs: Cents) -> bool:
        """Move what is left of these bills to these runs, if all of it fits."""
        model, guarded = self._model, self._limits.guarded
        is_split = np.isin(keys, list(self._parts))
        whole, to = keys[~is_split], runs[~is_split]
        sent, before = model.sent(whole, to, self._left[whole]), model.sent(whole, self._runs[whole], self._left[whole])
        more = np.cumsum(totals_by(to, sent, model.runs) - totals_by(self._runs[whole], before, model.runs))
        guarded_now = int(sent[(to == 0) & (self._runs[whole] > 0) & guarded[whole]].sum())
        for key, run in zip(keys[is_split].tolist(), runs[is_split].tolist(), strict=True):
            own = self._change(key, (run, self._left[key]))
            more, guarded_now = more + own, guarded_now + int(own[0] * guarded[key])
        if fits := self._take(more, guarded_now):
            self._runs[keys] = runs
        return fits

    def _change(self, key: int, *rest: tuple[int, int]) -> Cents:
        """How much more a bill takes by each run, if what is left of it is paid in these runs and amounts."""
        return self._spending_on(key, *rest) - self._spending_on(key, (self._runs[key], self._left[key]))

    def _reach(self, keys: Cents, run: int, slack: Cents) -> Cents:
        """The most that each bill could be sent in `run`, which is before its present one."""
        reach = np.minimum.accumulate(slack[run:])[self._runs[keys] - run - 1]
        return np.where(self._limits.guarded[keys] & (run == 0), np.minimum(reach, self._caution), reach)

    def bring_part(self, key: int, run: int, most: int, slack: Cents | None = None) -> bool:
        """Bring up to `most` of a bill's face forward to `run`. Neither that part nor the rest may be trivial."""
        model, left, later = self._model, int(self._left[key]), int(self._runs[key])
        if not model.divisible[key] or run >= later:
            return False
        reach, least = (
            int(self._reach(np.array([key]), run, self._slack if slack is None else slack)[0]),
            int(model.least_parts[key]),
        )
        settled = min(model.affordable(key, run, reach), most, left - least) if reach > 0 else 0
        if settled < least:
            return False
        more = self._change(key, (run, settled), (later, left - settled))
        if not self._take(more, int(more[0] * self._limits.guarded[key])):  # two roundings may take a cent more
            return self.bring_part(key, run, settled - least, self._slack)
        self._left[key] = left - settled
        self._parts.setdefault(key, []).append((key, run, settled))
        return True

    def bring(self, keys: Cents, runs: Cents, priced: Callable[[int], Floats]) -> None:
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
        losses, reach = priced(key), least_from_here_on(self._slack[earlier])
        fitting = earlier[
            (self._model.sent(key, earlier, self._left[key]) <= reach) & (losses[earlier] < losses[self._runs[key]])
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
        if self._slack[run] <= self._credit[run]:
            return moved
        keys = np.flatnonzero((self._runs > run) & (self._left > 0) & np.isfinite(model.losses[run]))
        gains = model.losses[self._runs[keys], keys] - model.losses[run, keys]
        keys = keys[gains > _LEAST_GAIN][np.argsort(-(gains / model.amounts[keys])[gains > _LEAST_GAIN], kind="stable")]
        needs = model.sent(keys, run, self._left[keys])
        while len(keys):
            spare = self._slack - self._credit
            reach = self._reach(keys, run, spare)
            possible = (needs <= reach) | (
                model.divisible[keys] & (model.least_parts[keys] <= np.minimum(reach, self._left[keys] // 2))
            )
            keys, needs, reach = keys[possible], needs[possible], reach[possible]
            # Those at the front that fit together move together.
            together = int(np.argmin(np.append(np.cumsum(needs) <= np.minimum.accumulate(reach), False)))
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
