SELECT left_id, right_id, left_record, right_record,
       EXISTS (SELECT FROM zeroer.matches m
               WHERE m.task_id = q.task_id AND m.left_id = q.left_id AND m.right_id = q.right_id
               OFFSET 0) AS is_match
FROM zeroer.questions(%(task)s, %(count)s::integer, purpose => %(purpose)s) q
