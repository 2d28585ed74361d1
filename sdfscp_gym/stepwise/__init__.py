"""The envs that offer one invoice at a time: `SDFSCP-Discrete-v0` and `SDFSCP-Continuous-v0`."""
