"""Common names of people, by which a column of them is recognised."""

import re
from functools import cache

from zeroer_pg.engine.reading.language.nicknames import variants

# The `nicknames` package knows traditional English names. These are recent or from elsewhere.
GIVEN_NAMES = """
    aiden alexis alyssa amber amelia ava brandon brianna brooke chloe courtney crystal dylan ella
    emily ethan freya hannah harper heather isla jacob jayden kayla kyle lauren liam logan lucas
    madison mason megan mia noah oliver olivia ryan sophie tiffany tyler zoe
    andreas angelika anja anke annika bernd birgit brigitte christa claudia dieter dirk elke
    emil felix finn florian frieda gabriele gerhard gisela gunter hans heike heinz helga helmut
    hildegard holger horst ingrid jan jens joachim jonas jorg juergen julia jurgen karin karl
    katrin klaus lena leon lukas manfred markus matthias monika moritz petra rainer ralf renate
    sabine stefan stefanie susanne sven thorsten tobias ulrich ursula uwe werner wolfgang
    alain amelie andre antoine aurelie camille celine chantal christophe claire claude dominique
    emilie francois francoise guillaume helene henri hugo isabelle jacques jean julien laurent
    luc manon marc marcel marie mathieu michel monique nathalie nicolas olivier pascal philippe
    pierre rene sandrine sebastien stephane sylvie thierry valerie veronique yves
    adriana alberto alejandra alejandro alvaro ana andres angel antonio beatriz carlos carmen
    cristina diego dolores eduardo elena enrique fernanda fernando francisca francisco gabriela
    guadalupe isabel javier jesus joao jorge jose juan juana lucia luis luiz manuel marcos maria
    marta miguel pablo paulo pedro pilar rafael ramon raul ricardo roberto rosa sergio sofia
    alessandra alessandro andrea angelo chiara davide federica francesca francesco giorgio
    giovanna giovanni giulia giuseppe lorenzo luca luigi marco mario matteo paola paolo pietro
    salvatore silvia stefano valentina vincenzo
    anders annemarie astrid bjorn bram cornelis daan erik femke hendrik henrik jeroen johan
    johannes kirsten lars maarten mette mikael niels nils ole per pieter sanne soren willem
    agnieszka andrzej ewa jakub jana jiri josef katarzyna krzysztof malgorzata marcin marek
    michal milan pavel pawel petr piotr tomas tomasz zofia
    aleksandr aleksei aleksey alexei anastasiya andrei andrey dmitri dmitrii dmitriy dmitry
    ekaterina galina igor irina ivan lyudmila maksim marina mariya mikhail natalya nikolai
    nikolay oleg olga sergei sergey svetlana tatiana tatyana vladimir yuliya yuri
    dimitrios eleni georgios ioannis konstantinos nikolaos
    abdul abdullah ahmad ahmed aisha ali amina amir ayse emine emre fatima fatma hassan huseyin
    hussein ibrahim khalid layla mahmoud maryam mehmet mohamed mohammad mohammed muhammad murat
    mustafa omar youssef yusuf zainab zeynep
    aarav ajay amit anil anita anjali arjun ashok deepak kavita krishna lakshmi manoj neha pooja
    priya rahul raj rajesh ramesh ravi rohit sanjay sunil sunita suresh vijay vikram
    akira haruto hiroshi jing jun keiko kenji lei mei ming naoko satoshi takashi wei xin yan
    ying yoko yuki adebayo chinedu emeka kofi kwame ngozi sipho thabo"""
SURNAMES = """
    smith johnson williams brown jones miller davis wilson anderson taylor moore jackson martin
    white thompson harris clark lewis robinson walker young allen king wright hill green adams
    nelson baker hall campbell mitchell carter roberts phillips evans turner parker edwards
    collins stewart morris murphy cook rogers morgan cooper peterson reed bailey kelly cox ward
    richardson watson brooks wood bennett gray hughes price sanders myers long ross foster davies
    garcia rodriguez martinez hernandez lopez gonzalez perez sanchez ramirez torres flores rivera
    gomez diaz cruz reyes morales ortiz gutierrez fernandez ruiz jimenez moreno alvarez romero
    silva santos oliveira souza pereira ferreira costa alves lima rodrigues gomes ribeiro
    muller mueller schmidt schneider fischer weber meyer wagner becker schulz hoffmann schafer
    koch bauer richter klein wolf neumann schwarz zimmermann braun hartmann lange krause huber
    dubois durand leroy moreau lefebvre petit roux fournier girard dupont lambert rousseau
    rossi russo ferrari esposito bianchi romano colombo ricci greco conti
    jansen visser bakker smit hansen jensen nielsen pedersen andersen larsen olsen andersson
    johansson karlsson nilsson eriksson nowak kowalski wisniewski novak horvath nagy kovacs
    ivanov ivanova smirnov smirnova kuznetsov popov petrov petrova yilmaz kaya demir
    wang li zhang liu chen yang huang zhao wu zhou wong chan lee kim park choi nguyen tran pham
    sato suzuki takahashi tanaka watanabe singh kumar sharma patel gupta shah khan"""
COMMON_SURNAMES = frozenset(SURNAMES.split())
SURNAME_SHAPE = re.compile(r"mc\w{3,}|\w{3,}(son|sen|mann|ez|[oe]va?|sk[iya]|enko|poulos|escu)")


@cache
def given_names() -> frozenset[str]:
    known = {name for name in variants() if len(name) > 2} | set(GIVEN_NAMES.split())
    return frozenset(known - COMMON_SURNAMES)


def is_surname(word: str) -> bool:
    return word in COMMON_SURNAMES or (
        word not in given_names() and bool(SURNAME_SHAPE.fullmatch(word))
    )
