"""Learning from people's verdicts, and choosing the pairs to ask them about."""
