"""The envs that offer one invoice at a time: `SDFSCP-Discrete-v0` and `SDFSCP-Continuous-v0`.

They play the same problem as `SDFSCP-v0` on the same kernel. The answers to one period's offers, which make up a
*round*, are collected into an action, and the kernel then plays that period.
"""
