SELECT "precision"::float8, lower::float8, upper::float8, answered, matches, note
FROM zeroer.quality(%(task)s)
