SELECT zeroer._lacks_grants(),
       EXISTS (SELECT FROM zeroer._stray_grants(zeroer._object_ids(), zeroer._workers())),
       (SELECT string_agg(role, ', ' ORDER BY role) FROM zeroer._api_roles() role
        WHERE has_schema_privilege(role, 'zeroer', 'USAGE')),
       (SELECT string_agg(name::text, ', ' ORDER BY name::text) FROM zeroer._leaking_views() name)
