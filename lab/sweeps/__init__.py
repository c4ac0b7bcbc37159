"""Many runs of one scenario: every combination of some keys' values, over seeds."""
