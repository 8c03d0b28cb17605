-- A pair's status. It follows from the pair's `verdict`, `is_required` and `base`, and reclustering
-- may then make it forbidden or beaten. zeroer_pg/engine/status.py says what each means.

CREATE OR REPLACE FUNCTION zeroer._threshold(plan jsonb) RETURNS double precision
LANGUAGE sql IMMUTABLE RETURN coalesce((plan #> '{options,threshold}')::double precision, 0.5);

-- The same as log-odds.
CREATE OR REPLACE FUNCTION zeroer._cut(plan jsonb) RETURNS double precision
LANGUAGE sql IMMUTABLE RETURN ln(zeroer._threshold(plan) / (1 - zeroer._threshold(plan)));

CREATE OR REPLACE FUNCTION zeroer._cut_of(run_id bigint) RETURNS double precision
LANGUAGE sql STABLE RETURN (SELECT zeroer._cut(s.plan) FROM zeroer._snapshot s WHERE s.run_id = $1);

CREATE OR REPLACE FUNCTION zeroer._is_match(log_odds double precision, cut double precision)
RETURNS boolean LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN log_odds > cut;

CREATE OR REPLACE FUNCTION zeroer._status(
    verdict boolean, is_required boolean, base double precision, cut double precision) RETURNS text
LANGUAGE sql IMMUTABLE
RETURN CASE WHEN verdict THEN 'confirmed' WHEN is_required THEN 'required'
            WHEN NOT verdict THEN 'rejected' WHEN zeroer._is_match(base, cut) THEN 'likely'
            ELSE 'unlikely' END;

-- Whether a pair of this status joins its two records.
CREATE OR REPLACE FUNCTION zeroer._is_link(status text) RETURNS boolean
LANGUAGE sql IMMUTABLE RETURN status IN ('confirmed', 'required', 'likely');

-- The log-odds that a result shows for a status, or NULL for one that shows the pair's base.
CREATE OR REPLACE FUNCTION zeroer._status_log_odds(of_statuses jsonb, status text)
RETURNS double precision LANGUAGE sql IMMUTABLE
RETURN zeroer._log_odds(zeroer._fixed_point((of_statuses -> status)::double precision));
