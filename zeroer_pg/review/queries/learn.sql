SELECT run_id FROM zeroer.learn(%(task)s)
