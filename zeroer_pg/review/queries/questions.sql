SELECT left_id, right_id, probability, left_record, right_record
FROM zeroer.questions(%(task)s, %(count)s::integer, purpose => %(purpose)s)
