"""The dynamic programme by plain enumeration. It shares no code with the solver, not even the tree."""

from itertools import product


def price(invoice, period):
    if period <= invoice.discount_until:
        return 1 - invoice.discount
    return (1 + invoice.penalty) ** max(period - invoice.due, 0)


def brute_force(paths, probabilities, step=None, allowed=lambda period, paid, balances: True):
    """The least expected total payment. A part payment is a multiple of `step` or the last cash; None means whole."""
    growth, horizon = 1 + paths[0].interest, paths[0].horizon

    def before_news(period, futures, cash, book):
        if period == horizon:
            return sum(p for _, p in futures) * sum(face * price(invoice, period) for invoice, face in book)
        by_news = {}
        for path, p in futures:
            arriving = tuple(invoice for invoice in path.invoices if invoice.arrival == period)
            by_news.setdefault((path.inflows[period], arriving), []).append((path, p))
        return sum(
            decide(period, alike, cash + inflow, book + [(invoice, invoice.face) for invoice in arriving])
            for (inflow, arriving), alike in by_news.items()
        )

    def decide(period, futures, cash, book):
        balances = [face * price(invoice, period) for invoice, face in book]
        parts = [] if step is None else [*range(step, int(cash) + 1, step), cash]
        choices = [{0, balance, *(part for part in parts if part < balance)} for balance in balances]
        totals = []
        for paid in product(*choices):
            if sum(paid) <= cash + 1e-9 and allowed(period, paid, balances):
                left = [(k, (b - x) / price(k, period)) for (k, _), b, x in zip(book, balances, paid, strict=True)]
                later = before_news(period + 1, futures, (cash - sum(paid)) * growth, left)
                totals.append(sum(p for _, p in futures) * sum(paid) * growth ** (horizon - period) + later)
        return min(totals, default=float("inf"))

    return before_news(0, list(zip(paths, probabilities, strict=True)), 0.0, [])
