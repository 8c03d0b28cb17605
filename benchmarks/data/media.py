"""Synthetic films and songs."""

from dataclasses import dataclass, replace

from benchmarks.data.chance import ADJECTIVES, NOUNS, VERBS, Chance, joined, options
from benchmarks.data.dataset import Dataset, Record, from_records

GENRES = options("Drama, Comedy, Action, Thriller, Romance, Horror, Documentary, Crime, Family")
LANGUAGES = options("English, French, German, Spanish, Italian, Japanese")
VERSIONS = options("(Live), (Remastered), (Album Version), [Explicit], (Radio Edit)")


@dataclass(frozen=True)
class Film:
    title: str
    year: int
    director: str
    cast: list[str]
    minutes: int
    genres: list[str]


def movies(seed: int = 0) -> Dataset:
    """Two catalogues that share five facts under other names, with sequels and remakes."""
    chance = Chance(seed)
    directors, actors = chance.full_names(900), chance.full_names(5000)
    films: list[Film] = []
    for _ in range(3200):
        film = Film(
            _title(chance),
            round(chance.triangular(1950, 2024, 2018)),
            chance.choice(directors),
            [chance.popular(actors) if at < 1 else chance.choice(actors) for at in range(5)],
            round(chance.gauss(104, 16)),
            [chance.popular(GENRES), chance.choice(GENRES)],
        )
        if films and chance.happens(0.07):
            first = films[-1]
            title = f"{first.title} {chance.choice(('2', 'II', 'Returns'))}"
            cast = first.cast[:3] + film.cast[3:]
            film = replace(first, title=title, year=first.year + 2, cast=cast, minutes=film.minutes)
        elif films and chance.happens(0.04):
            film = replace(film, title=chance.choice(films).title)
        films.append(film)
    studios = [f"{chance.word()} Pictures" for _ in range(60)]
    left = [(at, _encyclopedia(f, chance)) for at, f in enumerate(films) if chance.happens(0.65)]
    right = [(at, _shop(f, studios, chance)) for at, f in enumerate(films) if chance.happens(0.55)]
    return from_records("partial_schemas", seed, left, right)


def songs(seed: int = 0) -> Dataset:
    """Tracks from several sources, some of which put the artist or the album into the title."""
    chance = Chance(seed)
    artists = chance.full_names(120) + [f"The {chance.word()}s" for _ in range(80)]
    chance.shuffle(artists)
    records, entity, titles = [], 0, [_title(chance)]
    while entity < 2000:
        album = {
            "artist": chance.choice(artists),
            "album": "Greatest Hits" if chance.happens(0.06) else _title(chance),
            "year": str(chance.randint(1965, 2023)),
            "language": chance.popular(LANGUAGES),
        }
        for number in chance.sample(range(1, 15), chance.choice((1, 1, 2, 4, 9))):
            # Different artists do use the same title.
            titles.append(chance.choice(titles) if chance.happens(0.04) else _title(chance))
            song = {"number": str(number), "title": titles[-1], **album}
            seconds, entity = chance.randint(110, 420), entity + 1
            for _ in range(chance.choice((1, 1, 1, 1, 2, 2, 3, 4))):
                records.append((entity, _track(song, seconds, chance)))
    return from_records("slipped_values", seed, records)


def _title(chance: Chance) -> str:
    noun, other = chance.choice(NOUNS), chance.popular(NOUNS)
    adjective, verb = chance.choice(ADJECTIVES), chance.choice(VERBS)
    forms = (
        f"the {adjective} {noun}",
        f"{adjective} {noun}",
        f"{noun} of the {other}",
        f"{verb} my {noun}",
        f"{verb} the {adjective} {other}",
        f"a {noun} in {chance.word()}",
        chance.choice((noun, chance.word())),
    )
    return chance.choice(forms).title()


def _encyclopedia(film: Film, chance: Chance) -> Record:
    return {
        "title": film.title + chance.maybe(0.1, f" ({film.year} film)"),
        "year": chance.maybe(0.95, str(film.year)),
        "director": chance.maybe(0.9, film.director),
        "cast": chance.maybe(0.85, ", ".join(film.cast[: chance.randint(2, 5)])),
        "runtime": chance.maybe(0.8, str(film.minutes)),
        "language": chance.popular(LANGUAGES),
        "writer": chance.maybe(0.6, f"{chance.word()} {chance.word()}"),
        "budget": chance.maybe(0.3, str(chance.randint(1, 120) * 500_000)),
    }


def _shop(film: Film, studios: list[str], chance: Chance) -> Record:
    title = film.title
    if title.startswith("The ") and chance.happens(0.4):
        title = f"{title[4:]}, The"
    elif chance.happens(0.04):
        title = _title(chance)  # released abroad under another name
    first, last = film.director.split()
    year = film.year + chance.happens(0.15)
    return {
        "name": joined(chance.typo(title, 0.05), chance.maybe(0.15, "[DVD]")),
        "genre": "/".join(dict.fromkeys(film.genres)),
        "starring": chance.maybe(0.75, "; ".join(chance.sample(film.cast, chance.randint(1, 4)))),
        "released": chance.maybe(
            0.85, f"{year}-{chance.randint(1, 12):02}-{chance.randint(1, 28):02}"
        ),
        "directed_by": chance.maybe(
            0.7, chance.choice((f"{last}, {first}", f"{first[0]}. {last}"))
        ),
        "length": chance.maybe(0.7, f"{film.minutes + chance.choice((0, 0, 0, -1, 1, -4))} min"),
        "rating": f"{chance.triangular(2, 9.5, 6.8):.1f}",
        "studio": chance.maybe(0.7, chance.popular(studios)),
    }


def _track(song: dict[str, str], seconds: int, chance: Chance) -> Record:
    seconds += chance.choice((0, 0, 0, 1, -1, 3))
    length = chance.choice((f"{seconds // 60}:{seconds % 60:02}",) * 2 + (f"{seconds}000",))
    track = {
        "number": chance.maybe(0.85, song["number"].zfill(chance.choice((1, 1, 2)))),
        "title": joined(
            chance.typo(song["title"], 0.12), chance.maybe(0.1, chance.choice(VERSIONS))
        ),
        "length": chance.maybe(0.85, length),
        "artist": chance.maybe(0.92, chance.typo(song["artist"], 0.08)),
        "album": chance.maybe(0.85, chance.typo(song["album"], 0.08)),
        "year": chance.maybe(0.7, song["year"] if chance.happens(0.8) else f"'{song['year'][2:]}"),
        "language": chance.maybe(0.8, song["language"][: chance.choice((2, 3, 20))]),
    }
    for name, target in (("artist", "title"), ("album", "title"), ("year", "album")):
        if chance.happens(0.25):
            track[target], track[name] = joined(track[target], track[name], separator=" - "), ""
    if chance.happens(0.05):
        track["artist"], track["album"] = track["album"], track["artist"]
    return dict(track)
