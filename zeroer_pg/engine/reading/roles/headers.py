"""The role that a column's name suggests, in English and other common languages."""

import re
from functools import cache

from zeroer_pg.engine.reading.language.column_names import close_spelling, mentions, words_of
from zeroer_pg.engine.reading.values.normalise import normalise

NAME = "name"  # of a person, a company, a place or a product: the values have to tell
# Without separators. Those after the bar mean the role only when they are the whole name.
NAMES = {
    "given_name": """firstname givenname givennames forename forenames christianname fname firstnm
        frstnm vorname prenom prenoms primernombre primeironome voornaam fornamn fornavn etunimi
        imie jmeno имя | first given fn nombres 名""",
    "middle_name": """middlename middlenames middleinitial mname midname secondname segundonombre
        patronymic отчество | middle mi""",
    "surname": """lastname surname surnames familyname lname lastnm maidenname nachname
        familienname geburtsname nomdefamille nomfamille apellido apellidos sobrenome apelido
        cognome achternaam efternamn etternavn efternavn sukunimi nazwisko prijmeni soyad soyadi
        фамилия | last family ln sname 姓""",
    "full_name": "fullname nomcomplet nombrecompleto nomecompleto adsoyad фио 姓名 氏名 |",
    "suffix": "namesuffix generationalsuffix | suffix generation",
    "birth_date": """dob yob birth birthdate dateofbirth birthday birthyear birthmonth born bdate
        bday birthdt geburtsdatum gebdatum geburtstag geburtsjahr geburtsmonat naissance nacimiento
        nascimento nascita geboortedatum geboortejaar fodelsedatum fodselsdato urodzenia narozeni
        dogum рождения 生年月日 出生日期 |""",
    "sex": "sex gender geschlecht sexe sexo genero sesso geslacht plec cinsiyet пол 性别 性別 |",
    "email": "email emailaddress courriel correo epost | mail",
    "phone": """phone telephone tel mobile cellphone phonenumber phoneno telno hotline telefon
        telefono telefone telefoon telefonnummer celular cellulare movil телефон 电话 電話番号
        | cell handy portable""",
    "address": """address addr street streetaddress streetname addressline thoroughfare adresse
        anschrift strasse rue direccion domicilio calle endereco logradouro rua morada indirizzo
        adres straat gata ulica адрес улица 地址 住所 | road via""",
    "house_number": """housenumber houseno housenum housenr streetnumber streetno streetnum
        buildingnumber buildingno hausnummer hausnr huisnummer civico | house дом""",
    "unit": "apartment apt aptno flatno flatnumber unitno unitnumber квартира | unit flat suite",
    "city": """city town suburb locality municipality village stadt wohnort ville commune ciudad
        localidad municipio poblacion cidade citta comune woonplaats plaats miasto sehir город
        城市 | ort stad""",
    "region": """state province county region prefecture bundesland kanton departement provincia
        provincie estado regione область | prov uf""",
    "postcode": """postcode postalcode postal zip zipcode pincode eircode plz postleitzahl
        codepostal codigopostal postnummer kodpocztowy 邮编 郵便番号 | cp cep cap индекс""",
    "national_id": """ssn socialsecurity socsec nationalid nationalinsurance nino nhsnumber nhsno
        taxid taxnumber taxno vatid vatnumber vatno passportno passportnumber steuerid ustid
        steuernummer siren siret dni nif cif curp cpf cnpj codicefiscale partitaiva bsn pesel
        personnummer aadhaar снилс инн 身份证号 | ein tin sin vat passport abn nip rut""",
    "company": """company companyname employer organisation organization businessname orgname
        firma firmenname unternehmen arbeitgeber entreprise societe employeur raisonsociale empresa
        razonsocial razaosocial azienda ragionesociale bedrijf bedrijfsnaam компания организация
        公司 会社名 | firm org business""",
    "title": "title titel titre titulo titolo tytul productname itemname | product produkt produit",
    "size": "| size capacity volume packsize groesse grosse taille talla tamano taglia maat",
    NAME: """name nm naam namn navn nom nombre nome nazwa название 名称 名前 | person customer
        client contact patient member employee student donor voter guest passenger kunde cliente""",
}
# Someone who is not the row's own person.
OTHERS = (
    r"(co)?authors?|actors?|actress|cast|starring|directors?|writers?|editors?|artists?|composers?"
    "|performers?|singer|producers?|creators?|owners?|managers?|supervisor|ceo|agent|rep|teacher"
    "|doctor|physician|coach|father|mother|parents?|guardian|spouse|partner|kin|emergency"
    r"|\w+ by|user name|autor|autore|auteur"
)
# A word after which the column is about the role and does not hold it, as in `email_status`.
ABOUT = "type|status|flag|count|verified|valid|source|score|length|domain|ext|extension|country"
NOT_A_HOME = r"\w*birth\w*|born|death|ip|mac|web|url"
ANONYMOUS = re.compile(r"[\W_]*(.|col|column|field|var|attr|attribute|unnamed)?[\W\d_]*", re.I)
LONGEST_RUN = 3  # words


@cache
def _vocabulary() -> tuple[dict[str, str], dict[str, str]]:
    """The roles of words anywhere in a name, and of whole names."""
    anywhere, alone = (
        {word: role for role, words in NAMES.items() for word in _plain(words.split("|")[half])}
        for half in (0, 1)
    )
    return anywhere, anywhere | alone


def _plain(text: str) -> list[str]:
    return normalise(text + "\0").text(0).split()


def suggested_role(column: str) -> str | None:
    """The longest known run of words decides, and of two such runs the later."""
    anywhere, alone = _vocabulary()
    words = _plain(" ".join(words_of(column)))
    if len(words) > 1 and re.fullmatch(ABOUT, words[-1]):
        return None
    if role := alone.get("".join(words)):
        return role
    runs = [
        "".join(words[start : start + length])
        for length in range(LONGEST_RUN, 0, -1)
        for start in range(len(words) - length, -1, -1)
    ]
    found = [anywhere[run] for run in runs if run in anywhere]
    found = found or [anywhere[known] for run in runs if (known := close_spelling(run, anywhere))]
    # `company_industry` and `title_language` hold something else.
    ends_known = any("".join(words[-length:]) in anywhere for length in (1, 2))
    if len(words) > 1 and len(words[-1]) > 2 and not ends_known:
        found = [role for role in found if role not in ("company", "title", "sex")]
    # `city_name` holds a city, and `email_address` no address.
    return min(found, key=_vagueness, default=None)


def _vagueness(role: str) -> int:
    return {NAME: 2, "address": 1}.get(role, 0)


def is_anonymous(column: str) -> bool:
    """As `c3` and `column_7` are."""
    return bool(ANONYMOUS.fullmatch(column))


def names_someone_else(column: str) -> bool:
    return mentions(column, OTHERS)


def names_no_home(column: str) -> bool:
    return mentions(column, NOT_A_HOME)
