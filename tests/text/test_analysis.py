"""The terms of a text. Saved indexes depend on these rules."""

import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from skrank._text import TextVectorizer


def terms(text, **parameters):
    return TextVectorizer(**parameters).build_analyzer()(text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("who's got omega-3?", "who s got omega 3"),
        ('vitamin C AND "x":y^2 +z*', "vitamin c and x y 2 z"),
        ("solve_ivp H2O 3.14", "solve ivp h2o 3 14"),
        ("Straße STRASSE ΟΔΟΣ οδος", "strasse strasse οδοσ οδοσ"),
        ("nai\u0308ve NAÏVE", "naïve naïve"),
        ("İstanbul", "istanbul"),
        ("ﬁne Ｆｏｘ m²", "fine fox m2"),
        ("Acme™ fox®", "acme fox"),
        ("\ufeffsoft\u00adware zero\u200bwidth", "software zero width"),
        ("हिन्दी भाषा", "हिन्दी भाषा"),
        ("\u0301a \u0301", "a"),
        ("a\0b\ud800c\udc00d😀e", "a b c d e"),
        ("我喜欢猫", "我 喜 欢 猫 我喜 喜欢 欢猫"),
        ("猫，狗", "猫 狗"),
        ("iPhone手机2", "iphone 手 机 手机 2"),
        ("ｶﾞｽ", "ガ ス ガス"),
        ("학교에", "학 교 에 학교 교에"),
        ("ดีมา ๑๒", "ดี ม า ดีม มา ๑๒"),
        ("葛\U000e0100𠮷", "葛 𠮷 葛𠮷"),
        ("", ""),
    ],
)
def test_words(text, expected):
    assert terms(text, language=None) == expected.split()


@given(st.text(), st.booleans(), st.sampled_from([None, "turkish"]))
def test_composed_and_decomposed_text_agree(text, strip_accents, language):
    analyze = TextVectorizer(language, strip_accents=strip_accents).build_analyzer()
    assert analyze(unicodedata.normalize("NFD", text)) == analyze(text)
    assert analyze(unicodedata.normalize("NFC", text)) == analyze(text)


def test_strip_accents_leaves_marks_that_spell_a_word():
    found = terms("Café ёж שָׁלוֹם كَتَبَ हिन्दी が 한", language=None, strip_accents=True)
    assert found == ["cafe", "еж", "שלום", "كتب", "हिन्दी", "が", "한"]


def test_turkish_has_two_letters_i():
    assert terms("ILIK İyi", language="turkish", stemmer=None) == ["ılık", "iyi"]


def test_english_drops_stop_words_then_stems():
    assert terms("The foxes were running to vitamin C") == ["fox", "run", "vitamin", "c"]
    assert terms("the foxes", language=None, stop_words="english") == ["foxes"]
    assert terms("the foxes", stop_words=None) == ["the", "fox"]
    assert terms("the foxes", stemmer=None) == ["foxes"]


def test_another_language_has_a_stemmer_and_no_stop_list():
    assert terms("die Häuser also", language="german") == ["die", "haus", "also"]


def test_stop_words_are_folded_and_split_as_text_is():
    stop_words = ["THE", "don't", "Où", "我们"]
    found = terms("The cat don't ou 我们", stop_words=stop_words, strip_accents=True)
    assert found == ["cat", "我", "们"]


def test_stemmer_by_name_or_function():
    assert terms("generously") == ["generous"]
    assert terms("generously", stemmer="porter") == ["gener"]
    assert terms("generously", stemmer=lambda word: word[:3]) == ["gen"]


def test_no_term_is_empty():
    assert terms("protein S", stemmer="porter") == ["protein", "s"]


def test_stemmer_must_return_a_string():
    with pytest.raises(TypeError, match="for 'fox' it gave 3"):
        terms("fox", stemmer=len)


def test_analyzer_takes_only_a_string():
    with pytest.raises(TypeError, match="got bytes"):
        terms(b"fox")
