"""The labels that aligners and transcribers write where there is no word."""

import re
import unicodedata

#: What aligners write, in any letter case, where nobody speaks. None is a word of English or Dutch.
PAUSES = {
    *("", "sil", "sp", "pau", "h#", "#", "_", "...", "(...)", "!sil", "<eps>", "<s>", "</s>"),
    *("<sil>", "<silence>", "<pause>", "<p>", "<p:>", "<nib>", "<noise>"),
    *("[sil]", "[silence]", "[pause]", "[noise]", "[laughter]"),
    *("{sil}", "{sl}", "{ns}", "{br}", "{lg}", "{cg}", "{ls}"),
}
#: What they write where somebody speaks but the dictionary has no entry.
UNIDENTIFIED = {"spn", "<spn>", "+spn+", "<unk>", "[unk]", "<usb>", "oov", "<oov>", "{oov}"}

_BRACKETED = re.compile(r"<(.+)>|\[(.+)\]|\{(.+)\}|\((.+)\)|\+(.+)\+|\*(.+)\*", re.DOTALL)
_NOISE = re.compile(
    r"[\d. ]*|sil(ence)?|sp|pau(se)?|eps|n(sn|s)|br|lg|cg|ls|[be] trans|blank audio|no speech"
    r"|(\w+ ?)?(noise|pause|smack|breath(s|ing)?)|laugh(s|ing|ter)?|cough(s|ing)?|sigh(s|ing)?"
    r"|sneezes?|sniffs?|clicks?|swallows?|music|applause|inhales?|exhales?|clears throat"
)
_SPOKEN = re.compile("spn|unk(nown)?|usb|oov|bracketed|unintelligible|inaudible|spoken noise")


def bracketed(label: str) -> str | None:
    """Return "silence", "speech" or "other" for a label in any brackets, and otherwise None."""
    if len(label) > 200 or not (match := _BRACKETED.fullmatch(label)):
        return None
    inside = re.sub("[-_ ]+", " ", match[match.lastindex or 0].casefold()).strip("<>[]{}()+* ")
    if _SPOKEN.fullmatch(inside):
        return "speech"
    if _NOISE.fullmatch(inside):
        return "silence"
    # Round brackets and asterisks also enclose ordinary words.
    return "other" if label[0] in "<[{" else None


def without_accents(word: str) -> str:
    """Return a word with plain letters, as English dictionaries of pronunciations spell it."""
    letters = unicodedata.normalize("NFKD", word)
    return "".join(letter for letter in letters if not unicodedata.combining(letter))
