"""What the rarest word that two records share says, however many others they share.

Words that come together, as those of a product family or of a shop's template do, add up to much
agreement. But the records of one entity also share the word that singles it out, often a code.
"""

import numpy as np

from zeroer_pg.engine.comparing.words import Words
from zeroer_pg.engine.problem import Floats, Pairs

PER_RARITY = 8.0  # log-odds, for a shared word that is less rare than the records' own rarest
USUAL_GAP = 0.08  # between those two rarities, in a match
CODE = 3.0  # log-odds: for sharing a rare code, and against having one each and sharing none
RARE = (0.5, 0.7)  # the rarities from which a code begins to count, and counts in full


def rare_word_log_odds(words: Words, pairs: Pairs) -> Floats:
    (word, own_word), (code, own_code) = words.rarest(pairs)
    shares_code, have_codes = (np.interp(each, RARE, (0, 1)) for each in (code, own_code))
    of_codes = CODE * (shares_code - have_codes * (1 - shares_code))
    return np.nan_to_num(PER_RARITY * (np.minimum(word - own_word, 0) + USUAL_GAP) + of_codes)
