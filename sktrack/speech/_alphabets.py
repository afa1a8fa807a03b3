"""From labels in ARPAbet and X-SAMPA to IPA, and from IPA to manners of articulation."""

import re
import unicodedata
from dataclasses import dataclass


def _pairs(text: str) -> dict[str, str]:
    items = text.split()
    return dict(zip(items[::2], items[1::2], strict=True))


# The 39 phones of the CMU dictionary, then TIMIT's further ones.
_ARPABET = _pairs(
    """AA ɑː  AE æ  AH ʌ  AO ɔː  AW aʊ  AY aɪ  EH ɛ  ER ɝ  EY eɪ  IH ɪ  IY iː  OW oʊ  OY ɔɪ  UH ʊ
    UW uː  B b  CH tʃ  D d  DH ð  F f  G ɡ  HH h  JH dʒ  K k  L l  M m  N n  NG ŋ  P p  R ɹ  S s
    SH ʃ  T t  TH θ  V v  W w  Y j  Z z  ZH ʒ
    AX ə  AX-H ə  AXR ɚ  IX ɨ  UX ʉː  DX ɾ  EL l̩  EM m̩  EN n̩  ENG ŋ̩  HV ɦ  NX n  Q ʔ  WH ʍ"""
)
# Lower-case letters are IPA as they stand. The Spoken Dutch Corpus writes diphthongs with +.
_XSAMPA = _pairs(
    r"""A ɑ  B β  C ç  D ð  E ɛ  F ɱ  G ɣ  H ɥ  I ɪ  J ɲ  K ɬ  L ʎ  M ɯ  N ŋ  O ɔ  P ʋ  Q ɒ  R ʁ
    S ʃ  T θ  U ʊ  V ʌ  W ʍ  X χ  Y ʏ  Z ʒ  @ ə  { æ  } ʉ  1 ɨ  2 ø  3 ɜ  4 ɾ  5 ɫ  6 ɐ  7 ɤ  8 ɵ
    9 œ  & ɶ  ? ʔ  @\ ɘ  3\ ɞ  I\ ᵻ  U\ ᵿ  @` ɚ  3` ɝ  B\ ʙ  G\ ɢ  J\ ɟ  K\ ɮ  L\ ʟ  M\ ɰ  N\ ɴ
    R\ ʀ  X\ ħ  ?\ ʕ  h\ ɦ  j\ ʝ  l\ ɺ  p\ ɸ  r\ ɹ  r\` ɻ  s\ ɕ  v\ ʋ  x\ ɧ  z\ ʑ  d` ɖ  l` ɭ
    n` ɳ  r` ɽ  s` ʂ  t` ʈ  z` ʐ  : ː  :\ ˑ  ` ˞  E+ ɛi  Y+ œy  A+ ɑu"""
) | {"=": "\u0329", "_=": "\u0329"}
_XSAMPA_SYMBOL = re.compile(
    "|".join(re.escape(symbol) for symbol in sorted(_XSAMPA, key=len, reverse=True))
    + r"|(?P<letter>[a-z])|_[^SZsz]|[_~'-]|(?P<other>.)"
)

# Praat writes these after a backslash.
_PRAAT = _pairs(
    """i- ɨ  u- ʉ  mt ɯ  ic ɪ  yc ʏ  hs ʊ  o/ ø  e- ɘ  o- ɵ  rh ɤ  sw ə  sr ɚ  ef ɛ  oe œ  er ɜ
    vt ʌ  ct ɔ  ae æ  at ɐ  Oe ɶ  as ɑ  ab ɒ  t. ʈ  d. ɖ  j- ɟ  gs ɡ  gc ɢ  ?g ʔ  b^ ɓ  d^ ɗ  j^ ʄ
    g^ ɠ  mj ɱ  n. ɳ  nj ɲ  ng ŋ  nc ɴ  ff ɸ  bf β  tf θ  te θ  dh ð  sh ʃ  zh ʒ  s. ʂ  z. ʐ  cc ɕ
    zc ʑ  c, ç  jc ʝ  gf ɣ  cf χ  ri ʁ  h- ħ  9e ʕ  h^ ɦ  l- ɬ  lz ɮ  hj ɧ  wt ʍ  vs ʋ  rt ɹ  r. ɻ
    ht ɥ  ml ɰ  bc ʙ  rc ʀ  fh ɾ  f. ɽ  rl ɺ  l. ɭ  yt ʎ  lc ʟ  l~ ɫ  :f ː  .f ˑ  '1 ˈ  '2 ˌ  hr ˞
    ^h ʰ  ^j ʲ  ^w ʷ  |v \u0329  0v \u0325  ~^ \u0303  li \u0361  nv \u032f  Nv \u032a  cn \u031a
    :v \u0324  ~v \u0330  +v \u031f  -v \u0320  Tv \u031e  T^ \u031d  0^ \u030a  :^ \u0308
    N^ \u0306  '^ \u0301  `^ \u0300  -^ \u0304  v^ \u030c  ^^ \u0302  kb ɞ"""
)

_VOWEL = "[iyɨʉɯuɪʏʊᵻᵿeøɘɵɤoəɚɛœɜɝɞʌɔæɐaɶɑɒ]"
_GLIDE = "[iyuɪʏʊʉeoəɚɐjwɹ]"
_MANNERS = {
    "vowel": re.compile(f"{_VOWEL}{_GLIDE}{{0,2}}"),
    "plosive": re.compile("[pbtdʈɖcɟkɡqɢʔɓɗʄɠ]|t[ʃsɕʂ]|d[ʒzʑʐ]|ʈʂ|ɖʐ|pf"),
    "fricative": re.compile("[ɸβfvθðszʃʒʂʐɕʑçʝxɣχħʕhɦɬɮɧ]"),
    # The uvular fricative is the /r/ of many speakers of Dutch, and is classed with the other /r/s.
    "nasal_approximant": re.compile("[mɱnɳɲŋɴʙrʀʁɾɽɺʋɹɻjɰlɫɭʎʟwʍɥ]"),
}
_SPELLINGS = str.maketrans({"g": "ɡ", ":": "ː", "ʧ": "tʃ", "ʤ": "dʒ", "ʦ": "ts", "ʣ": "dz"})


@dataclass(frozen=True)
class Sound:
    """What a label says: ``name`` is the label without stress, ``ipa`` its bare IPA letters."""

    name: str
    ipa: str
    manner: str
    lengthened: bool
    syllabic: bool


def from_praat(label: str) -> str:
    """Turn Praat's backslash trigraphs into IPA."""
    return re.sub(r"\\(..)", lambda found: _PRAAT.get(found[1], found[0]), label)


def parse_ipa(label: str, name: str | None = None) -> Sound | None:
    """Interpret one phone in IPA, also as Praat spells it, or return None."""
    plain = re.sub(r"[ˈˌ'.˥-˩]|(?<=\D)[012]$", "", from_praat(label))
    marked = unicodedata.normalize("NFD", plain.translate(_SPELLINGS)).replace("c\u0327", "ç")
    ipa = "".join(c for c in marked if unicodedata.category(c) not in ("Mn", "Lm", "Sk"))
    manner = next((key for key, pattern in _MANNERS.items() if pattern.fullmatch(ipa)), None)
    if manner is None:
        return None
    syllabic = manner == "vowel" or "\u0329" in marked or "\u030d" in marked
    return Sound(name or plain, ipa, manner, "ː" in marked or "˞" in marked, syllabic)


def parse_arpabet(label: str) -> Sound | None:
    """Interpret one phone in ARPAbet, with or without stress digit and Kaldi's word position."""
    name = re.sub("[012]?(_[BIES])?$", "", label.upper(), count=1)
    return parse_ipa(_ARPABET[name], name) if name in _ARPABET else None


def parse_xsampa(label: str) -> Sound | None:
    """Interpret one phone in X-SAMPA, or in the SAMPA of English or Dutch."""
    name = re.sub(r"""["%.]|^'""", "", label)
    symbols = list(_XSAMPA_SYMBOL.finditer(name))
    if any(symbol["other"] for symbol in symbols):
        return None
    return parse_ipa("".join(_XSAMPA.get(s[0], s["letter"] or "") for s in symbols), name)


PARSERS = {"arpabet": parse_arpabet, "ipa": parse_ipa, "xsampa": parse_xsampa}


def guess_alphabet(labels: set[str], preferred: str | None = None) -> str:
    """Return the alphabet that explains most labels, or the preferred one if it does as well."""
    if any(re.fullmatch(r"[A-Z]{2}[012]", label) and parse_arpabet(label) for label in labels):
        return "arpabet"
    # Single letters exist in all three alphabets, and only their case tells which is meant.
    joined = "".join(labels)
    like_arpabet = joined.isupper() or (joined.islower() and len(joined) > len(labels))
    order = ["arpabet", "ipa", "xsampa"] if like_arpabet else ["ipa", "xsampa", "arpabet"]
    if preferred in order:
        order.insert(0, preferred)
    return max(order, key=lambda name: sum(bool(PARSERS[name](label)) for label in labels))
