"""What all three envs share, single and vectorised: resetting, forking, autoreset, rendering and the spec."""
