"""Words that are spelled in several ways, as normalised text has them."""


def _by_spelling(lines: str) -> dict[str, str]:
    """From entries such as `kept: another spelling, a third;`."""
    found = {}
    for entry in " ".join(lines.split()).split(";"):
        kept, others = entry.split(":")
        for spelling in (kept, *others.split(",")):
            found[spelling.strip()] = kept.strip()
    found.pop("", None)
    return found


# The short spelling is kept, so that the words that all values share weigh little.
LEGAL_FORMS = _by_spelling(
    """inc: incorporated, incorporation; corp: corporation, corpn; co: company; cos: companies;
    ltd: limited; llc: l l c, limited liability company, limited liability co, ltd liability co;
    llp: l l p, limited liability partnership; lp: l p, limited partnership; pllc: p l l c;
    plc: p l c, public limited company; pty: proprietary; pvt ltd: private limited, private ltd,
    pvt limited; pte: ; bhd: berhad; gmbh: g m b h, gesellschaft mit beschrankter haftung;
    ag: aktiengesellschaft; kg: kommanditgesellschaft; ohg: ; ev: e v, eingetragener verein;
    sa: s a, societe anonyme, sociedad anonima, sociedade anonima, spolka akcyjna; sas: s a s;
    sarl: s a r l, societe a responsabilite limitee; sl: s l, sociedad limitada; ltda: limitada;
    srl: s r l, societa a responsabilita limitata; spa: s p a, societa per azioni;
    bv: b v, besloten vennootschap; nv: n v, naamloze vennootschap; ab: aktiebolag;
    oy: osakeyhtio; aps: ; sro: s r o; kft: ; sp zoo: sp z o o, sp z oo; kk: kabushiki kaisha;
    cie: compagnie; ooo: """
)
COMPANY_WORDS = _by_spelling(
    """intl: international, int l; natl: national, nat l; assn: association; bros: brothers;
    mfg: manufacturing; mgmt: management; svcs: services; grp: group; hldgs: holdings;
    dept: department; univ: university; ctr: center, centre; st: saint; usa: u s a"""
)
STREET_KINDS = _by_spelling(
    """st: street, str, saint; rd: road; ave: avenue, av, avenida, avda; blvd: boulevard, bd, bvd;
    dr: drive, drv; ln: lane; ct: court, crt; pl: place, platz, plaza, plz; sq: square;
    ter: terrace, terr, tce; cres: crescent; cl: close; cir: circle; cct: circuit; way: wy;
    hwy: highway; pkwy: parkway; expy: expressway; fwy: freeway; trl: trail; gdns: gardens;
    grv: grove; pde: parade; aly: alley; rte: route; rue: ; chem: chemin; imp: impasse; allee: ;
    calle: ; rua: ; via: ; viale: ; piazza: p zza; corso: c so; weg: ; ul: ulica, ulitsa;
    po box: p o box, post office box, pobox"""
)
ADDRESS_WORDS = _by_spelling(
    """apt: apartment, flat, unit, suite, ste, appartement, appt, apto; fl: floor, flr;
    bldg: building; rm: room; hse: house; mt: mount; ft: fort; hts: heights; ctr: center, centre;
    n: north; s: south; e: east; w: west; ne: northeast, north east, n e; nw: northwest,
    north west, n w; se: southeast, south east, s e; sw: southwest, south west, s w;
    1st: first; 2nd: second; 3rd: third; 4th: fourth; 5th: fifth; 6th: sixth; 7th: seventh;
    8th: eighth; 9th: ninth; 10th: tenth"""
)
PLACE_WORDS = _by_spelling("st: saint, sankt; ste: sainte; mt: mount; ft: fort")
GENERATIONS = _by_spelling("jr: junior, jnr; sr: senior, snr; ii: 2nd; iii: 3rd; iv: 4th")
# Spanish writes H and M, so its words keep their own initials.
SEXES = _by_spelling(
    """m: male, man, boy, masculine, mannlich, masculin, homme, masculino, maschio, mujer, м, муж,
    мужскои, 男; f: female, woman, girl, feminine, w, weiblich, feminin, femme, femenino, feminino,
    femmina, v, vrouw, k, ж, жен, женскии, 女; h: hombre"""
)
HONORIFICS = """mr mrs ms miss mx dr prof professor doctor sir dame rev herr frau mme mlle monsieur
    madame sra srta dott""".split()  # noqa: SIM905
DEGREES = ("md", "m d", "phd", "ph d", "esq", "dds", "cpa", "rn", "mba")
MEASURES = """kb mb gb tb go mbps gbps hz khz mhz ghz mp px dpi rpm mah ah wh kwh w kw mw v kv hp
    mm cm m km in inch inches ft mg mcg g kg lb lbs oz ml cl l gal qt cc
    pk pack pc pcs ct bit pin port""".split()  # noqa: SIM905
