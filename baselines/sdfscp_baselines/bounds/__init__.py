"""Lower bounds on the total payment, against which regret is measured."""
