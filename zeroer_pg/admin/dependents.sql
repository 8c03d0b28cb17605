-- The objects outside schema zeroer that are dropped with it.
WITH RECURSIVE dropped (classid, objid, objsubid, deptype) AS (
    SELECT 'pg_namespace'::regclass::oid, 'zeroer'::regnamespace::oid, 0, 'i'::"char"
    UNION
    -- A view's dependencies are those of its rule.
    SELECT CASE WHEN r.oid IS NULL THEN d.classid ELSE 'pg_class'::regclass END,
           coalesce(r.ev_class, d.objid), d.objsubid, d.deptype
    FROM dropped
    JOIN pg_depend d ON d.refclassid = dropped.classid AND d.refobjid = dropped.objid
                    AND dropped.objsubid IN (0, d.refobjsubid)
    LEFT JOIN pg_rewrite r
        ON d.classid = 'pg_rewrite'::regclass AND r.oid = d.objid AND r.rulename = '_RETURN'
)
SELECT DISTINCT pg_describe_object(classid, objid, objsubid)
FROM dropped, pg_identify_object_as_address(classid, objid, objsubid) address
WHERE deptype = 'n' AND split_part(address.object_names[1], '.', 1) <> 'zeroer'
  AND address.object_names <> '{public,zeroer_match}'
ORDER BY 1;
