SELECT "precision", lower, upper, note FROM zeroer.quality(%(task)s)
