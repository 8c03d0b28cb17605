-- The words that decided a pair. A result keeps only hashes of its telling words, so `explain` can
-- name none but those of the two values that it shows.

-- Near enough to how the engine reads a text: in lower case, without accents or punctuation.
CREATE OR REPLACE FUNCTION zeroer._words_of(value text) RETURNS text[]
LANGUAGE plpgsql STABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    value := left(value, 2000);
    IF getdatabaseencoding() = 'UTF8' THEN
        value := regexp_replace(normalize(value, NFKD), '[\u0300-\u036f]', '', 'g');
        value := regexp_replace(value, '[\u00a1-\u00bf\u2010-\u2027]', ' ', 'g');
    END IF;
    RETURN regexp_split_to_array(lower(value COLLATE "default"), '[\s!-/:-@\[-`{-~]+');
END $$;

-- The row of `explain`, if any word weighs. Its weight is 0, as the attribute's own includes it.
CREATE OR REPLACE FUNCTION zeroer._explain_words(run_id bigint, one text, other text)
RETURNS TABLE (left_words text, right_words text)
LANGUAGE plpgsql STABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    most CONSTANT integer := 6;
    lefts text[] := zeroer._words_of(one);
    rights text[] := zeroer._words_of(other);
    hashes integer[];
    weights real[];
BEGIN
    SELECT word_hashes || '{}', word_weights || '{}' INTO hashes, weights  -- fetches them once
    FROM zeroer._readable_result r WHERE r.run_id = $1;
    RETURN QUERY
    SELECT string_agg(shown, ', ' ORDER BY abs(weight) DESC, word) FILTER (WHERE is_left),
           string_agg(shown, ', ' ORDER BY abs(weight) DESC, word) FILTER (WHERE is_right)
    FROM (SELECT word, is_left, is_right, weight, word || to_char(weight, ' FMS990.00') AS shown
          FROM (SELECT DISTINCT unnest(lefts || rights) COLLATE "C") w (word),
               LATERAL (SELECT word = ANY (lefts), word = ANY (rights)) s (is_left, is_right),
               LATERAL (SELECT weights[2 * array_position(hashes, hashtext(word))
                                       - (is_left <> is_right)::integer]) x (weight)
          -- A word that the other value has within a longer one may only be spaced differently.
          WHERE abs(weight) >= 0.1 AND (is_left AND is_right OR strpos(
              array_to_string(CASE WHEN is_left THEN rights ELSE lefts END, ''), word) = 0)
          ORDER BY abs(weight) DESC, word LIMIT most) heaviest
    HAVING count(*) > 0;
END $$;
